"""Packs in parallel, joined into one battery whose state has the form of a pack's."""
