"""Writes our log: CSV with Battery Data Format labels, gzipped when the name ends in `.gz`.

A missing reading is written as `nan`. `write_log` never leaves half a file, and `LogWriter` never half a row.
"""

import contextlib
import gzip
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from bms.errors import LogError
from bms.logs.log import Log

BUFFER_BYTES = 1 << 16  # rows wait in memory up to this size, which spares an SD card
ROWS_AT_ONCE = 4096  # formatted together by `write_log`, which bounds its memory


def _header(cells: int, temperature: bool, ambient: bool = False) -> bytes:
    voltages = ["Voltage / V"] if cells == 1 else [f"Cell {n} Voltage / V" for n in range(1, cells + 1)]
    where = "Ambient" if ambient else "Surface"
    labels = ["Test Time / s", "Current / A", *voltages, *[f"{where} Temperature / degC"] * temperature]
    return (",".join(labels) + "\n").encode()


def _row_format(cells: int, temperature: bool) -> str:
    # Time keeps milliseconds even in Unix time; the rest is finer than any instrument.
    return ",".join(["%.13g", "%.8g", *["%.7g"] * cells, *["%.5g"] * temperature]) + "\n"


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as cause:
        raise LogError(
            f"{path}: cannot be written ({cause.strerror}). Check the folder and the free space."
        ) from cause


def write_log(log: Log, path: Path | str) -> None:
    """Write a whole log. A file of that name is replaced only once the new one is complete."""
    path = Path(path)
    temperatures = [] if log.temperature_c is None else [log.temperature_c]
    columns = [log.time_s, log.current_a, log.voltages, *temperatures]
    row = _row_format(log.cells, bool(temperatures))
    with _explained(path):
        in_place = path.exists() and not path.is_file()  # a pipe or a device is not ours to replace
        target = path if in_place else path.resolve()
        draft = path if in_place else target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with gzip.open(draft, "wb", 6) if path.suffix == ".gz" else draft.open("wb") as file:
                file.write(_header(log.cells, bool(temperatures), log.ambient))
                for start in range(0, len(log.time_s), ROWS_AT_ONCE):
                    block = np.column_stack([column[start : start + ROWS_AT_ONCE] for column in columns])
                    file.write(((row * len(block)) % tuple(block.ravel().tolist())).encode())
            if not in_place:
                draft.replace(target)
        finally:
            if not in_place:
                draft.unlink(missing_ok=True)


class LogWriter:
    """Writes a log a row at a time. Every failure is a `LogError`, after which it may be used on.

    With `append`, an existing log is continued: a row that a crash cut short is removed, and `last_time_s`
    tells where the log stopped. Without it, a file that holds anything is refused.
    """

    def __init__(self, path: Path | str, cells: int, temperature: bool = False, append: bool = False) -> None:
        self.path = Path(path)
        self.last_time_s: float | None = None
        self._cells, self._temperature = cells, temperature
        self._row = _row_format(cells, temperature)
        self._gzipped = self.path.suffix == ".gz"
        self._pending = bytearray()
        self.size_bytes = 0  # on disk, so without the rows that wait for a flush
        with _explained(self.path), contextlib.ExitStack() as on_failure:
            self._file = on_failure.enter_context(self.path.open("a+b", buffering=0))
            if self._file.seek(0, os.SEEK_END):
                if not append:
                    raise LogError(f"{self.path}: already exists. Choose another name, or move it away.")
                self._continue()
            if not self.size_bytes:
                self._pending += _header(cells, temperature)
                self.flush()
            on_failure.pop_all()

    def write(
        self,
        time_s: float,
        current_a: float | None,
        voltages: Sequence[float],
        temperature_c: float | None = None,
    ) -> None:
        """Add a row, with one voltage for each cell. Its current flowed since the row before."""
        if len(voltages) != self._cells:
            raise ValueError(f"{len(voltages)} voltages for {self._cells} cells")
        if len(self._pending) >= BUFFER_BYTES:
            self.flush()
        values = (time_s, current_a, *voltages, *[temperature_c] * self._temperature)
        self._pending += (self._row % tuple(math.nan if x is None else x for x in values)).encode()
        self.last_time_s = time_s

    def flush(self, sync: bool = False) -> None:
        """Hand the rows to the system, which outlasts a kill; with `sync` to the disk, for a power cut."""
        with _explained(self.path):
            if self._pending:
                # Each flush is a whole gzip member, so the file is valid between flushes.
                data = gzip.compress(self._pending, 6, mtime=0) if self._gzipped else bytes(self._pending)
                try:
                    written = 0
                    while written < len(data):
                        written += self._file.write(data[written:])
                except OSError:
                    with contextlib.suppress(OSError):
                        self._file.truncate(self.size_bytes)
                    raise
                self.size_bytes += len(data)
                self._pending.clear()
            if sync:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self.flush(sync=self.path.is_file())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _continue(self) -> None:
        header = _header(self._cells, self._temperature)
        start, end, size = self._gzip_ends() if self._gzipped else self._plain_ends()
        try:
            if not start.startswith(header):
                raise ValueError("other labels")
            last = end.splitlines(keepends=True)[-1]
            self.last_time_s = None if last == header else float(last.partition(b",")[0])
        except (ValueError, IndexError):
            raise LogError(
                f"{self.path}: cannot be continued, as it is not a log with the same columns. "
                "Choose another name, or move it away."
            ) from None
        self._file.truncate(size)
        self.size_bytes = size

    def _plain_ends(self) -> tuple[bytes, bytes, int]:
        """The text at the start, the text up to the last whole row, and the file's size up to there."""
        offset = max(0, self._file.seek(0, os.SEEK_END) - 4 * BUFFER_BYTES)
        self._file.seek(offset)
        end = self._file.readall()
        end = end[: end.rfind(b"\n") + 1]
        self._file.seek(0)
        return self._file.read(4 * BUFFER_BYTES), end, offset + len(end)

    def _gzip_ends(self) -> tuple[bytes, bytes, int]:
        """The same, up to the last whole gzip member."""
        start, end, size = b"", b"", 0
        member, tail = zlib.decompressobj(wbits=31), b""
        self._file.seek(0)
        with contextlib.suppress(zlib.error):
            while data := member.unused_data or self._file.read(4096):
                if member.eof:
                    member = zlib.decompressobj(wbits=31)
                text = member.decompress(data)
                start += text if len(start) < BUFFER_BYTES else b""
                tail = (tail + text)[-BUFFER_BYTES:]
                if member.eof:
                    end, size = tail, self._file.tell() - len(member.unused_data)
        if self._file.seek(0, os.SEEK_END) - size > 2 * BUFFER_BYTES:
            return b"", b"", 0  # more is damaged than one flush, so it is not ours to cut off
        return start, end, size
