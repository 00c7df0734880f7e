"""Writes a run's log, and beside it how far the run has come, from a thread of its own.

The caller never waits for the disk. A crash loses at most `SYNC_S` of the log, and no log is overwritten.
"""

import json
import os
import queue
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from bms.cycler.trips import Cause, Trip
from bms.errors import LogError
from bms.files.text import read_text
from bms.logs.writer import LogWriter
from bms.schema import Schema, parse

SYNC_S = 1.0
HUNG_S = 20.0  # an SD card may pause for ten seconds; beyond this the test is running unrecorded
MAX_POSITION_BYTES = 100_000

Row = tuple[float, float, Sequence[float], float | None]


class Position(Schema):
    """How far a run has come."""

    format: Literal[1] = 1
    profile: str  # its fingerprint
    cells: int
    temperature: bool  # whether the log has that column
    step: int = Field(0, ge=0)  # how many are complete
    step_s: float = Field(0.0, ge=0)
    step_ah: float = 0.0
    flowing: bool = False  # an output was on, or not known to be off
    unix_time: float = 0.0  # only to tell how long an interruption lasted
    stopped: str | None = None  # the trip


def position_path(log: Path) -> Path:
    return log.parent / f"{log.name}.run.json"


def check_new(log: Path) -> None:
    if os.path.lexists(log) and not (log.is_file() and log.stat().st_size == 0):
        raise LogError(f"{log}: already exists. Go on with it by --resume, or choose another name.")
    if not os.access(log.parent, os.W_OK | os.X_OK):
        raise LogError(f"{log}: its folder is missing or cannot be written. Create it, or choose another.")


def check_resumable(log: Path, fingerprint: str, cells: int) -> Position:
    if not os.path.lexists(log):
        raise LogError(f"{log}: there is no such log to resume. Leave out --resume.")
    position = read_position(log)
    if (position.profile, position.cells) != (fingerprint, cells):
        raise LogError(
            f"{log}: it was begun with other steps or cells. Resume it with the same profile, limits "
            "and instruments, or start anew under another name."
        )
    return position


def read_position(log: Path) -> Position:
    path = position_path(log)
    try:
        data = json.loads(read_text(path, MAX_POSITION_BYTES, LogError))
    except (ValueError, RecursionError):
        raise LogError(
            f"{path}: damaged, so the run cannot be resumed. Start anew under another name."
        ) from None
    return parse(Position, data, str(path), LogError)


class Journal:
    """Opening one waits for the disk, so it comes before anything is switched on."""

    def __init__(self, log: Path, position: Position, resume: bool) -> None:
        self.position = position  # replace it at will; it is saved after the rows that came before it
        self._path = position_path(log)
        self._writer = LogWriter(log, position.cells, position.temperature, append=resume)
        self.last_time_s = self._writer.last_time_s
        self._rows: queue.SimpleQueue[Row] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._error: str | None = None
        self._synced = time.monotonic()
        self._sync()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def write(self, row: Row) -> None:
        self._rows.put(row)

    def check(self) -> None:
        if self._error:
            raise Trip(Cause.LOG, self._error)
        if time.monotonic() - self._synced > HUNG_S:
            raise Trip(
                Cause.LOG, f"{self._writer.path}: the disk has taken nothing for {HUNG_S:g} s. Check it."
            )

    def close(self, timeout_s: float) -> None:
        """Blocks, and raises a `Trip` if rows are not on the disk."""
        self._closing.set()
        self._thread.join(timeout_s)
        if self._thread.is_alive() or self._error:
            raise Trip(
                Cause.LOG, self._error or f"{self._writer.path}: the disk hangs; the last rows are lost."
            )

    def _serve(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(SYNC_S)
            try:
                self._sync()
                if closing:
                    self._writer.close()
            except Exception as error:  # the runner must hear of it, whatever it is
                self._error = str(error)

    def _sync(self) -> None:
        position = self.position
        for _ in range(self._rows.qsize()):
            self._writer.write(*self._rows.get())
        self._writer.flush(sync=True)
        draft = self._path.with_suffix(".json.part")
        try:
            with draft.open("w") as file:
                file.write(position.model_copy(update={"unix_time": time.time()}).model_dump_json() + "\n")
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            raise LogError(f"{self._path}: cannot be written ({error.strerror}). Check the disk.") from None
        self._synced = time.monotonic()
