"""One live pack: its sources, readings, estimator, alarms and state message."""
