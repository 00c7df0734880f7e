"""A pack's alarms: one table of rules over one snapshot."""
