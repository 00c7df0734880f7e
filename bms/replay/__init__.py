"""A model, or the filter, run over a log."""
