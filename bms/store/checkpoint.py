"""One pack's checkpoint in one SQLite file, which each save replaces whole. So an empty one is damaged.

An open store is locked against every other service. No store is ever deleted.
"""

import contextlib
import io
import itertools
import shutil
import sqlite3
import tempfile
import time
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats
from bms.errors import BmsError
from bms.store.downtime import Timestamp
from bms.store.locked_file import LOCK_WAIT_S, LockedFile

FORMAT = 1
MAX_BYTES = 1_000_000_000  # of a checkpoint unpacked; the largest pack allowed needs under half of it
PAGE_BYTES = 512  # the smallest, since every page is written at every save
REGISTER = "register."


class StoreError(BmsError):
    """The store cannot be read or written just now."""


class StoreRefused(StoreError):
    """The store is another service's, or a later version's."""


class StoreDamaged(StoreError):
    """The file is not a store, or its checkpoint is corrupt."""


@dataclass(frozen=True)
class Checkpoint:
    registers: dict[str, NDArray[Any]]
    models: tuple[str, ...]  # each cell's model's fingerprint; empty for a cell that is to start afresh
    soc: Floats  # outlasts a change of model, which the registers do not
    timestamp: Timestamp
    calibration: str  # of the current with which all this was learned


def _encode(checkpoint: Checkpoint) -> bytes:
    arrays: dict[str, Any] = {REGISTER + name: array for name, array in checkpoint.registers.items()}
    boot, *times = checkpoint.timestamp
    arrays |= {"boot": boot, "times": times, "calibration": checkpoint.calibration}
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
        return Checkpoint(
            registers, models, file["soc"].reshape(len(models)), timestamp, str(file["calibration"])
        )


class Store:
    """Every call may wait on the disk. Any thread may use it, one at a time."""

    def __init__(self, directory: Path, pack: str) -> None:
        self.path = directory / f"{pack}.sqlite3"
        self._file = LockedFile(self.path)
        self._log = Path(f"{self.path}-wal")  # version 0.1.0 saved to a write-ahead log, which a kill left

    def load(self) -> Checkpoint | None:
        """Lock the store and read it. On a disk that cannot be written, it is only read."""
        with self._explained():
            try:
                self._file.lock()
            except OSError as error:
                if isinstance(error, BlockingIOError) or not self.path.exists():
                    raise
            return self._read() if self.path.exists() else None

    def save(self, checkpoint: Checkpoint) -> None:
        with self._explained(), contextlib.closing(sqlite3.connect(":memory:")) as database:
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
            self.save(replace(checkpoint, models=models))

    def set_aside(self, reason: str) -> Path:
        """Move the store to a new name, which is returned. The next save starts another."""
        stamp = time.strftime("%Y%m%d-%H%M%S")
        names = (Path(f"{self.path}.{reason}-{stamp}-{n}") for n in itertools.count(1))
        with self._explained():
            target = next(name for name in names if not name.exists())
            for suffix in ("-wal", "-journal", ""):
                if (file := Path(f"{self.path}{suffix}")).exists():
                    file.rename(f"{target}{suffix}")
        return target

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
            if connection.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
                raise StoreRefused(
                    f"{self.path}: written by a later version. Upgrade, or move the file away."
                )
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

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
            # Text that SQLite returns but Python cannot decode has no code, and is damage too.
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if isinstance(error, OSError):
                code = sqlite3.SQLITE_BUSY if isinstance(error, BlockingIOError) else sqlite3.SQLITE_IOERR
            if code == sqlite3.SQLITE_BUSY:
                raise StoreRefused(
                    f"{self.path}: in use by another service. Stop that, or choose another [state] directory."
                ) from None
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise StoreDamaged(f"{self.path}: damaged ({error})") from None
            cause = getattr(error, "strerror", None) or error
            raise StoreError(
                f"{self.path}: cannot be used ({cause}). Check the disk's free space and permissions."
            ) from None
