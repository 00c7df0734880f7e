"""A file as blocks of text, whatever its compression and encoding, in bounded memory and up to a limit."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from bms.errors import LogError
from bms.files.text import marked_encoding
from bms.logs.limits import MAX_LINES, check_size

MAX_LINE_CHARACTERS = 1 << 20  # Novonix writes a whole protocol on one line, of some tens of kB
BLOCK_BYTES = 1 << 20  # large enough to hide Python's overhead, small enough to stay in the cache
GZIP_MARK, ZIP_MARK, MATLAB_MARK, PARQUET_MARK = b"\x1f\x8b", b"PK\x03\x04", b"MATLAB ", b"PAR1"
MOST_GZIP_EXPANSION = 1032  # a property of the deflate format
FORECAST_AFTER_BYTES = 100_000_000  # by then a gzip file has shown how much it expands
FORECAST_MARGIN = 1.05  # for the rate to change

EXPORT_NEWARE = "a Neware binary file. Export its records from BTSDA as CSV or xlsx"
_BINARY_FILES = (
    (b"BIO-LOGIC MODULAR FILE", "a BioLogic binary file. Export it as text (.mpt) from EC-Lab or BT-Lab"),
    (b"NEWARE", EXPORT_NEWARE),
    (b"\x00\x01\x00\x00Standard ", "an Arbin database (.res). Export it as CSV or xlsx from MITS Pro"),
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file. Save it as plain xlsx or CSV"),
    (MATLAB_MARK, "a gzipped MATLAB file. Unpack it"),
    (PARQUET_MARK, "a gzipped Parquet file. Unpack it"),
    (b"\x89HDF", "an HDF5 file. Export it as CSV"),
    (b"SQLite format", "a database. Export its table as CSV"),
)


@contextmanager
def explained(message: str) -> Iterator[None]:
    """The libraries that read binary files let through whatever their parts raise."""
    try:
        yield
    except (LogError, MemoryError):
        raise
    except Exception as cause:
        raise LogError(message) from cause


def count_lines(file: io.BufferedReader) -> int:
    """The lines of a file that may be past a limit, and otherwise 0. Counting is far quicker than parsing.

    The size in gzip's trailer cannot be trusted.
    """
    size = os.fstat(file.fileno()).st_size
    check_size(size)
    if size * (MOST_GZIP_EXPANSION if file.peek(2).startswith(GZIP_MARK) else 1) <= MAX_LINES:
        return 0
    lines = expanded = 0
    for data in _bytes(file, []):
        lines, expanded = lines + (data.count(b"\n") or data.count(b"\r")), expanded + len(data)
        forecast = expanded * size / file.tell() if expanded > FORECAST_AFTER_BYTES else 0
        check_size(int(forecast / FORECAST_MARGIN), lines)
    file.seek(0)
    return lines


def text_blocks(file: io.BufferedReader, notes: list[str]) -> Iterator[str]:
    """Whole lines, each ending in `\\n`, except that the file's last line may have no end."""
    decoder, rest = None, ""
    for data in _bytes(file, notes):
        if decoder is None:
            characters = codecs.getincrementaldecoder(_encoding(data))("replace")
            decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        text = rest + decoder.decode(data)
        if "\0" in text or "\ufeff" in text:  # left by a power cut, or by joining files
            text = text.replace("\0", "").replace("\ufeff", "")
        end = text.rfind("\n") + 1
        rest = text[end:]
        if len(rest) > MAX_LINE_CHARACTERS:
            raise LogError(f"has a line of over {MAX_LINE_CHARACTERS:,} characters. Export it as CSV.")
        if end:
            yield text[:end]
    if decoder and (rest := rest + decoder.decode(b"", final=True)):
        yield rest


def _bytes(file: io.BufferedReader, notes: list[str]) -> Iterator[bytes]:
    """Blocks of about `BLOCK_BYTES`, gathered from small reads so that a cut gzip file loses none of them."""
    stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MARK) else file
    parts: list[bytes] = []
    size = given = 0
    try:
        while data := stream.read1(BLOCK_BYTES):
            size += len(data)
            check_size(size)
            parts.append(data)
            if size - given >= BLOCK_BYTES:
                yield b"".join(parts)
                parts, given = [], size
    except EOFError:
        notes.append("The gzip file is cut short; it was read as far as it goes.")
    except (zlib.error, gzip.BadGzipFile):
        raise LogError("is a damaged gzip file. Copy or compress it again.") from None
    if parts:
        yield b"".join(parts)


def _encoding(start: bytes) -> str:
    for mark, what in _BINARY_FILES:
        if start.startswith(mark):
            raise LogError(f"is {what}, and read that.")
    if marked := marked_encoding(start):
        return marked
    sample = start[:4096].replace(b"\0", b"")
    if 20 * sum(byte < 9 or 13 < byte < 26 for byte in sample) > len(sample):
        raise LogError(
            "is not text. Export it as CSV, text or xlsx from the cycler's software, and read that."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        if "电流".encode("gbk") in start:
            return "gb18030"
        # Numbers are the same in every code page, and a unit that comes out wrong is refused as unknown.
        return "utf-8" if "电流".encode() in start else "cp1252"
    return "utf-8"
