"""State of charge of every cell in a lithium pack, with its uncertainty."""
