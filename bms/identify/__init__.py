"""From logs to a cell model."""
