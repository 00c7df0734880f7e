"""Profiles, the runner that drives a load and a supply through them, and its interlocks."""
