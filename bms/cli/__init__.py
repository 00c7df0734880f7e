"""The `bms` command: one thin file a command."""
