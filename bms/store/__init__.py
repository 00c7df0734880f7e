"""What outlasts the process: checkpoints on disk, and how long it was away."""
