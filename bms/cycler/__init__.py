"""Drives a load and a supply through a profile, and switches them off whenever there is doubt."""
