"""Self-contained HTML reports, whose size does not grow with the length of a log."""
