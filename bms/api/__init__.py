"""The Python functions that `bms` exports, and the checks of their arguments."""
