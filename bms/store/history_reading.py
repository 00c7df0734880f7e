"""Reads a history, oldest first. Each call ends before it returns, so that no reader holds up the service."""

import contextlib
import math
from collections.abc import Iterator

from bms.store.faults import StoreDamaged
from bms.store.history import HistoryFile
from bms.store.history_rows import CellDay, Event, Point, merged

ALWAYS = (-math.inf, math.inf)
_WITHIN = "WHERE time_s BETWEEN ? AND ?"

Times = tuple[float, float]


@contextlib.contextmanager
def with_remedy() -> Iterator[None]:
    """The service sets a history aside only for damage that a write meets, and a reader may meet other."""
    try:
        yield
    except StoreDamaged as error:
        raise StoreDamaged(f"{error}. Move the file away, and the service starts another.") from None


def read_points(file: HistoryFile, times: Times = ALWAYS, step_s: float | None = None) -> list[Point]:
    """As they are stored, or one for each step."""
    query = merged(f"points {_WITHIN}", step_s) if step_s else f"SELECT * FROM points {_WITHIN}"
    with file.opened() as database:
        rows = database.execute(f"{query} ORDER BY 1", times)
        return [Point(float(time_s), float(seconds), *map(_number, rest)) for time_s, seconds, *rest in rows]


def read_events(file: HistoryFile, times: Times = ALWAYS, most: int = -1) -> list[Event]:
    """The latest `most`, of each kind."""
    latest = f"SELECT * FROM events {_WITHIN} AND kind = ? ORDER BY time_s DESC, rowid DESC LIMIT ?"
    with file.opened() as database:
        rows = [
            row for kind in ("alarm", "finding") for row in database.execute(latest, (*times, kind, most))
        ]
        events = [Event._make([float(time_s), *map(str, rest)]) for time_s, *rest in reversed(rows)]
    return sorted(events, key=lambda event: event.time_s)


def cell_days(file: HistoryFile, times: Times = ALWAYS) -> list[float]:
    """The days that `read_cells` can give. They are read one at a time, since a large pack's are large."""
    with file.opened() as database:
        return [
            float(day) for (day,) in database.execute(f"SELECT day FROM cells {_WITHIN} ORDER BY 1", times)
        ]


def read_cells(file: HistoryFile, day: float) -> CellDay | None:
    with file.opened() as database:
        row = database.execute("SELECT time_s, figures FROM cells WHERE day = ?", (day,)).fetchone()
        return CellDay.from_bytes(float(row[0]), row[1]) if row else None


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)
