"""The most that a log may hold, far above real use, and the refusals that name each limit."""

from bms.errors import LogError

MAX_BYTES = 2_000_000_000  # of text, after expansion
MAX_LINES = 40_000_000  # more than a year at 1 Hz
MAX_COLUMNS = 10_000
MAX_READINGS = 250_000_000  # 2 GB in memory


def check_size(size_bytes: int = 0, lines: int = 0) -> None:
    if size_bytes > MAX_BYTES or lines > MAX_LINES:
        raise LogError(
            f"holds more than the limit of {MAX_BYTES / 1e9:g} GB or {MAX_LINES:,} lines of text. "
            "Split it, or export fewer rows or columns."
        )


def check_table(rows: int, columns: int) -> None:
    check_size(lines=rows)
    if columns > MAX_COLUMNS:
        raise LogError(f"has more than the limit of {MAX_COLUMNS:,} columns. Export fewer.")
    if rows * columns > MAX_READINGS:
        raise LogError(f"holds more than the limit of {MAX_READINGS:,} readings. Split it.")
