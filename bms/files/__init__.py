"""Text however it was saved, and writing a file whole."""
