"""A pack's or bank's history in an SQLite file of its own, thinned with age so that its size is bounded.

Rows are aged by their order, never by their time, so a wall clock that jumps deletes nothing.
"""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from bms.store.faults import StoreDamaged, check_format, explained
from bms.store.history_rows import CellDay, Event, Point, merged

FORMAT = 1
PAGE_BYTES = 1024  # a write touches a few pages, each twice
CACHE_KB = 200
DAY_S = 86_400
# Each table's step in seconds, and the rows that it keeps: 2 days, 5 weeks, 400 days and 20 years.
TIERS = {"minutes": (60, 2880), "quarters": (900, 3360), "hours": (3600, 9600), "days": (DAY_S, 7300)}
SLACK = 0.25  # a table grows by this share before it is thinned, so that thinning is rare
MAX_CELL_DAYS, MAX_CELL_BYTES = 3660, 20_000_000
MAX_EVENTS = 5000  # of each kind, so that a restless alarm pushes out no finding

_POINT = ", ".join(Point._fields)
_SCHEMA = f"""
    PRAGMA page_size = {PAGE_BYTES};
    BEGIN;
    {"".join(f"CREATE TABLE {table} ({_POINT});" for table in TIERS)}
    CREATE VIEW points AS {" UNION ALL ".join(f"SELECT * FROM {table}" for table in TIERS)};
    CREATE TABLE cells (day UNIQUE, time_s, figures);
    CREATE TABLE events ({", ".join(Event._fields)}, UNIQUE (kind, time_s, name, cells, change));
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class HistoryFile:
    """Every call may wait on the disk. Nothing stays open between calls, so others can read it."""

    def __init__(self, directory: Path, name: str) -> None:
        self.path = directory / f"{name}.history.sqlite3"

    def exists(self) -> bool:
        with explained(self.path):
            return self.path.exists() and self.path.stat().st_size > 0

    def add(self, points: Sequence[Point], days: Sequence[CellDay], events: Sequence[Event]) -> None:
        """All or nothing. A day replaces an earlier row of that day, and a known event is left out."""
        with explained(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.opened("rwc") as database, database:
            database.executemany(f"INSERT INTO minutes VALUES ({_marks(Point._fields)})", points)
            database.executemany(f"INSERT OR IGNORE INTO events VALUES ({_marks(Event._fields)})", events)
            _thin_points(database)
            for day in days:
                row = day.time_s // DAY_S, day.time_s, day.to_bytes()
                database.execute(
                    "INSERT INTO cells VALUES (?1, ?2, ?3) "
                    "ON CONFLICT (day) DO UPDATE SET time_s = ?2, figures = ?3",
                    row,
                )
                _thin_cells(database)
            for kind in {event.kind for event in events}:
                database.execute(
                    "DELETE FROM events WHERE rowid IN "
                    "(SELECT rowid FROM events WHERE kind = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                    (kind, MAX_EVENTS),
                )

    @contextlib.contextmanager
    def opened(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        """Even a reader may have to write, to undo what a kill left half done."""
        uri = f"{self.path.absolute().as_uri()}?mode={mode}"
        with explained(self.path), contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
            database.executescript(f"PRAGMA cache_size = -{CACHE_KB}; PRAGMA temp_store = MEMORY")
            (found,) = database.execute("PRAGMA user_version").fetchone()
            check_format(self.path, found, FORMAT)
            if not found and mode == "rwc":
                database.executescript(_SCHEMA)
            try:
                yield database
            except (TypeError, ValueError, OverflowError) as error:  # SQLite does not check a row's contents
                raise StoreDamaged(f"{self.path}: damaged ({error})") from None


def _marks(fields: Sequence[str]) -> str:
    return ", ".join("?" * len(fields))


def _thin_points(database: sqlite3.Connection) -> None:
    for (table, (_, kept)), coarser in zip(TIERS.items(), [*list(TIERS)[1:], None], strict=True):
        first, last = database.execute(
            f"SELECT (SELECT min(rowid) FROM {table}), (SELECT max(rowid) FROM {table})"
        ).fetchone()
        if not last or last - first < kept * (1 + SLACK):
            return
        old = f"{table} WHERE rowid <= {last - kept}"
        if coarser:
            database.execute(f"INSERT INTO {coarser} {merged(old, TIERS[coarser][0])}")
        database.execute(f"DELETE FROM {old}")


def _thin_cells(database: sqlite3.Connection) -> None:
    """Drop the day that leaves the least gap for its age. The first and the last always stay."""
    sizes = dict(database.execute("SELECT rowid, length(figures) FROM cells ORDER BY rowid"))
    while len(sizes) > MAX_CELL_DAYS or (len(sizes) > 2 and sum(sizes.values()) > MAX_CELL_BYTES):
        rows = list(sizes)
        neighbours = zip(rows, rows[1:], rows[2:], strict=False)
        _, row = min(((after - before) / (rows[-1] - row), row) for before, row, after in neighbours)
        database.execute("DELETE FROM cells WHERE rowid = ?", (row,))
        del sizes[row]
