"""The cell model: equations, file format and built-in models."""
