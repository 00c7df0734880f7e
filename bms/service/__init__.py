"""The process: starting and stopping every pack with its publisher, signals and systemd."""
