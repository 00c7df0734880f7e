"""Writes a file whole or not at all: one of the same name is replaced only once the new one is complete."""

import gzip
import os
from collections.abc import Iterable
from pathlib import Path

from bms.errors import BmsError


def write_whole(path: Path, pieces: Iterable[str]) -> None:
    """Write the pieces as UTF-8, gzipped if the name ends in `.gz`."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is not ours to replace
            return _write(path, pieces, path.suffix)
        target = path.resolve()
        draft = target.with_name(f".bms-{os.getpid()}.part")
        try:
            _write(draft, pieces, path.suffix)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise BmsError(
            f"{path}: cannot be written ({cause.strerror}). Check the folder and the free space."
        ) from None
    return None


def _write(path: Path, pieces: Iterable[str], suffix: str) -> None:
    with gzip.open(path, "wb", 6) if suffix == ".gz" else path.open("wb") as file:
        for piece in pieces:
            file.write(piece.encode(errors="replace"))  # a file's name in the text may not be Unicode
