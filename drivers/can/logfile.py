"""The frames of a recorded CAN log, one at a time. A flaw is a `LogError` that names its line."""

import gzip
import io
import logging
import math
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import can

from bms.errors import LogError
from bms.files.text import marked_encoding
from drivers.can.savvycan import HEADER, savvycan_frames

MAX_LINE_CHARACTERS = 4096  # ten times a line for the longest CAN FD frame
MAX_LOG_BYTES = 16 << 30  # unpacked: a day of a full 500 kbit/s bus
TEXT_READERS: dict[str, Any] = {
    ".log": can.CanutilsLogReader,
    ".asc": can.ASCReader,
    ".trc": can.TRCReader,
    ".csv": can.CSVReader,
}
FORMATS = "candump -l (.log), Vector (.asc, .blf), PEAK (.trc) or SavvyCAN's or python-can's .csv"

log = logging.getLogger(__name__)


def read_frames(path: Path) -> Generator[can.Message, None, None]:
    packed = path.suffix.lower() == ".gz"
    suffix = (path.with_suffix("") if packed else path).suffix.lower()
    if suffix not in (*TEXT_READERS, ".blf"):
        raise LogError(f"{path}: its name does not tell its format. Use {FORMATS}.")
    lines: _Lines | None = None
    try:
        file: Any
        with gzip.open(path) if packed else path.open("rb") as file:
            if suffix in TEXT_READERS:
                lines = _Lines(file, marked_encoding(file.peek(256)) or "utf-8")
            for frame in _text_frames(suffix, lines) if lines else can.BLFReader(file):
                if file.tell() > MAX_LOG_BYTES:
                    raise LogError(f"{path}: longer than {MAX_LOG_BYTES:,} bytes. Split it.")
                if not math.isfinite(frame.timestamp):
                    raise ValueError
                yield frame
            if lines and lines.torn:
                log.warning(
                    "%s: line %d has no line end, so may be cut short. It is left out.", path, lines.torn
                )
    except OSError as error:
        raise LogError(f"{path}: cannot be read ({error.strerror or error}). Check the file.") from None
    except LogError:
        raise
    except Exception:  # python-can's readers let many kinds out
        place = f"line {lines.number}" if lines else "its data"
        raise LogError(f"{path}: {place} is not CAN frames as {FORMATS} has them. Mend the file.") from None


def _text_frames(suffix: str, lines: "_Lines") -> Iterable[can.Message]:
    if header := HEADER.match(lines.peek()):
        return savvycan_frames(next(lines), header[1], lines)
    frames: Iterable[can.Message] = TEXT_READERS[suffix](lines)
    return frames


class _Lines:
    """What python-can's readers need of a file. It leaves out blank lines, and a last line cut short."""

    def __init__(self, file: IO[bytes], encoding: str) -> None:
        self.number = 0
        self.torn: int | None = None  # the number of a last line that was left out
        self._text = io.TextIOWrapper(file, encoding, errors="replace")
        self._peeked = ""

    def peek(self) -> str:
        self._peeked = next(self, "")
        return self._peeked

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        if line := self._peeked:
            self._peeked = ""
            return line
        while True:
            line = self._text.readline(MAX_LINE_CHARACTERS)
            self.number += 1
            if len(line) == MAX_LINE_CHARACTERS:
                raise ValueError
            # Half a byte would be read as a whole one, so only a line with its end can be trusted.
            if not line.endswith("\n"):
                self.torn = self.number if line.strip() else self.torn
                raise StopIteration
            if line.strip():
                return line

    def close(self) -> None:
        """The file is closed by whoever opened it."""
