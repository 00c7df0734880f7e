"""One pack's checkpoint in one SQLite file, which a kill or power cut at any moment leaves whole.

An open store is locked against every other process. No file is ever deleted.
"""

import contextlib
import io
import itertools
import os
import sqlite3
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

FORMAT = 1
MAX_BYTES = 1_000_000_000  # of a checkpoint unpacked; the largest pack allowed needs under half of it
LOCK_WAIT_S = 1.0  # a service that is just leaving lets go within this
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
        self._connection: sqlite3.Connection | None = None

    def load(self) -> Checkpoint | None:
        """Lock the store and read it. On a disk that cannot be written, it is only read."""
        with self._explained():
            if self.path.exists() and not all(
                os.access(path, os.W_OK) for path in (self.path, self.path.parent)
            ):
                # SQLite would want to make a log where there is none, and to lock one where there is.
                options = "?mode=ro&vfs=unix-none" if Path(f"{self.path}-wal").exists() else "?immutable=1"
                with contextlib.closing(self._connect(options)) as connection:
                    return self._read(connection)
            return self._read(self._open())

    def save(self, checkpoint: Checkpoint) -> None:
        with self._explained():
            if not self.path.exists():  # removed under us; what is written to it would be lost
                self.close()
            self._open().execute("REPLACE INTO checkpoint VALUES (1, ?)", (_encode(checkpoint),))

    def forget(self, cells: Collection[int]) -> None:
        """Mark cells, counted from 1, to start afresh, and close the store."""
        with contextlib.closing(self):
            if not (checkpoint := self.path.exists() and self.load()):
                raise StoreError(f"{self.path}: nothing is stored there. Check the [state] directory.")
            models = tuple("" if n in cells else model for n, model in enumerate(checkpoint.models, 1))
            self.save(replace(checkpoint, models=models))

    def set_aside(self, reason: str) -> Path:
        """Move the store to a new name, which is returned. The next save starts another."""
        self.close()
        stamp = time.strftime("%Y%m%d-%H%M%S")
        names = (Path(f"{self.path}.{reason}-{stamp}-{n}") for n in itertools.count(1))
        with self._explained():
            target = next(name for name in names if not name.exists())
            for suffix in ("-wal", "-journal", ""):
                if (file := Path(f"{self.path}{suffix}")).exists():
                    file.rename(f"{target}{suffix}")
        return target

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None

    def _connect(self, options: str = "") -> sqlite3.Connection:
        uri = self.path.absolute().as_uri() + options
        connection = sqlite3.connect(
            uri, LOCK_WAIT_S, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        return connection

    def _open(self) -> sqlite3.Connection:
        if not self._connection:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.ExitStack() as on_failure:
                connection = on_failure.enter_context(contextlib.closing(self._connect()))
                # A write-ahead log takes each save once, where a journal would take it twice.
                connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
                connection.execute("BEGIN EXCLUSIVE")
                if not self._format(connection):
                    connection.execute("CREATE TABLE checkpoint (id INTEGER PRIMARY KEY, data BLOB NOT NULL)")
                    connection.execute(f"PRAGMA user_version = {FORMAT}")
                connection.execute("COMMIT")
                on_failure.pop_all()
            self._connection = connection
        return self._connection

    def _format(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise StoreRefused(f"{self.path}: written by a later version. Upgrade, or move the file away.")
        return version

    def _read(self, connection: sqlite3.Connection) -> Checkpoint | None:
        if not self._format(connection):
            return None
        if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise StoreDamaged(f"{self.path}: damaged (its pages do not add up)")
        row = connection.execute("SELECT data FROM checkpoint").fetchone()
        try:
            return _decode(row[0]) if row else None
        except Exception as error:  # corrupt bytes can upset zip, zlib and numpy in any way
            raise StoreDamaged(f"{self.path}: damaged ({error})") from None

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
            # Text that SQLite returns but Python cannot decode has no code, and is damage too.
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if isinstance(error, OSError):
                code = sqlite3.SQLITE_IOERR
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
