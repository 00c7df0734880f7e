"""What can go wrong with a stored file, in words that name it; and setting a bad one aside."""

import contextlib
import itertools
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from bms.errors import BmsError


class StoreError(BmsError):
    """The store cannot be read or written just now."""


class StoreRefused(StoreError):
    """The store is another service's, or a later version's."""


class StoreDamaged(StoreError):
    """The file is not a store, or its contents are corrupt."""


def check_format(path: Path, found: int, ours: int) -> None:
    if found > ours:
        raise StoreRefused(f"{path}: written by a later version. Upgrade, or move the file away.")


def set_aside(path: Path, reason: str) -> Path:
    """Move a file, with any journal of SQLite's, to a new name, which is returned."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (Path(f"{path}.{reason}-{stamp}-{n}") for n in itertools.count(1))
    with explained(path):
        target = next(name for name in names if not name.exists())
        for suffix in ("-wal", "-journal", ""):
            if (file := Path(f"{path}{suffix}")).exists():
                file.rename(f"{target}{suffix}")
    return target


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
        # Text that SQLite returns but Python cannot decode has no code, and is damage too.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if isinstance(error, OSError):
            code = sqlite3.SQLITE_BUSY if isinstance(error, BlockingIOError) else sqlite3.SQLITE_IOERR
        if code == sqlite3.SQLITE_BUSY:
            raise StoreRefused(
                f"{path}: in use by another service. Stop that, or choose another [state] directory."
            ) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise StoreDamaged(f"{path}: damaged ({error})") from None
        cause = getattr(error, "strerror", None) or error
        raise StoreError(
            f"{path}: cannot be used ({cause}). Check the disk's free space and permissions."
        ) from None
