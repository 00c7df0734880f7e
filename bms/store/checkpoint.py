"""One pack's checkpoint in one SQLite file, which each save replaces whole. So an empty one is damaged.

An open store is locked against every other service. No store is ever deleted.
"""

import contextlib
import io
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats
from bms.store.downtime import Timestamp
from bms.store.faults import StoreDamaged, StoreError, check_format, explained, set_aside
from bms.store.locked_file import LOCK_WAIT_S, LockedFile

FORMAT = 2  # 1 has other registers, which the estimator migrates
MAX_BYTES = 1_000_000_000  # of a checkpoint unpacked; the largest pack allowed needs under half of it
PAGE_BYTES = 512  # the smallest, since every page is written at every save
REGISTER = "register."


@dataclass(frozen=True)
class Checkpoint:
    registers: dict[str, NDArray[Any]]
    models: tuple[str, ...]  # each cell's model's fingerprint; empty for a cell that is to start afresh
    soc: Floats  # outlasts a change of model, which the registers do not
    timestamp: Timestamp
    calibration: str  # of the current with which all this was learned
    anchored: bool = False  # the SoC was no longer a first guess


def _encode(checkpoint: Checkpoint) -> bytes:
    arrays: dict[str, Any] = {REGISTER + name: array for name, array in checkpoint.registers.items()}
    boot, *times = checkpoint.timestamp
    arrays |= {"boot": boot, "times": times, "calibration": checkpoint.calibration}
    arrays["anchored"] = checkpoint.anchored
    file = io.BytesIO()
    # The archive's checksums cover what SQLite does not check: the contents of a row.
    np.savez_compressed(file, models=checkpoint.models, soc=checkpoint.soc, **arrays)
    return file.getvalue()


def _decode(data: bytes) -> Checkpoint:
    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
        raise ValueError("too large")
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        registers = {name.removeprefix(REGISTER): file[name] for name in file if name.startswith(REGISTER)}
        models = tuple(file["models"].tolist())
        timestamp = Timestamp(str(file["boot"]), *file["times"].tolist())
        soc, anchored = file["soc"].reshape(len(models)), bool(file.get("anchored"))
        return Checkpoint(registers, models, soc, timestamp, str(file["calibration"]), anchored)


class Store:
    """Every call may wait on the disk. Any thread may use it, one at a time."""

    def __init__(self, directory: Path, pack: str) -> None:
        self.path = directory / f"{pack}.sqlite3"
        self._file = LockedFile(self.path)
        self._log = Path(f"{self.path}-wal")  # version 0.1.0 saved to a write-ahead log, which a kill left

    def load(self) -> Checkpoint | None:
        """Lock the store and read it. On a disk that cannot be written, it is only read."""
        with explained(self.path):
            try:
                self._file.lock()
            except OSError as error:
                if isinstance(error, BlockingIOError) or not self.path.exists():
                    raise
            return self._read() if self.path.exists() else None

    def save(self, checkpoint: Checkpoint) -> None:
        with explained(self.path), contextlib.closing(sqlite3.connect(":memory:")) as database:
            database.executescript(
                f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA user_version = {FORMAT};"
                "CREATE TABLE checkpoint (id INTEGER PRIMARY KEY, data BLOB NOT NULL)"
            )
            with database:
                database.execute("INSERT INTO checkpoint VALUES (1, ?)", (_encode(checkpoint),))
            self._file.lock()
            self._fold_log()
            self._file.replace(database.serialize())

    def forget(self, cells: Collection[int]) -> None:
        """Mark cells, counted from 1, to start afresh, and close the store."""
        with contextlib.closing(self):
            if not (checkpoint := self.path.parent.exists() and self.load()):
                raise StoreError(f"{self.path}: nothing is stored there. Check the [state] directory.")
            models = tuple("" if n in cells else model for n, model in enumerate(checkpoint.models, 1))
            self.save(replace(checkpoint, models=models, anchored=False))

    def set_aside(self, reason: str) -> Path:
        """Move the store to a new name, which is returned. The next save starts another."""
        return set_aside(self.path, reason)

    def close(self) -> None:
        self._file.unlock()

    def _read(self) -> Checkpoint | None:
        if not self.path.stat().st_size:
            raise StoreDamaged(f"{self.path}: damaged (it is empty)")
        if not self._log.exists():
            return self._query(self.path.absolute().as_uri() + "?immutable=1")
        # SQLite deletes a log that it finds damaged, and cannot read one on a read-only disk.
        with tempfile.TemporaryDirectory() as folder:
            copy, _ = (
                Path(shutil.copyfile(file, Path(folder, file.name))) for file in (self.path, self._log)
            )
            if checkpoint := self._query(copy.as_uri()):
                return checkpoint
        raise StoreDamaged(f"{self.path}: damaged (neither it nor its log holds a checkpoint)")

    def _query(self, uri: str) -> Checkpoint | None:
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
            check_format(self.path, connection.execute("PRAGMA user_version").fetchone()[0], FORMAT)
            if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise StoreDamaged(f"{self.path}: damaged (its pages do not add up)")
            row = connection.execute("SELECT data FROM checkpoint").fetchone()
        try:
            return _decode(row[0]) if row else None
        except Exception as error:  # corrupt bytes can upset zip, zlib and numpy in any way
            raise StoreDamaged(f"{self.path}: damaged ({error})") from None

    def _fold_log(self) -> None:
        """Left there, its pages would be laid over the next file. SQLite takes them in as it closes."""
        if self._log.exists() and self.path.exists():
            with contextlib.closing(sqlite3.connect(self.path, LOCK_WAIT_S)) as connection:
                connection.execute("PRAGMA wal_checkpoint")
        self._log.unlink(missing_ok=True)
