"""Reads the small text files that people edit, however their editor saved them, or says why it cannot."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from bms.errors import BmsError, ConfigError

MAX_TOML_BYTES = 1_000_000  # a config for thousands of cells is a tenth of this
_PASTED = "\u00a0\u2018\u2019\u201c\u201d"  # from a web page or word processor; they look like the real ones

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:256:2], start[1:256:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def read_text(path: Path | str, max_bytes: int, error: type[BmsError] = ConfigError) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and each line end as `\\n`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}). Check the path.") from None
    if len(data) > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes:,} bytes. Check that it is the right file.")
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as cause:
        line = data[: cause.start].count(b"\n") + 1
        raise error(f"{path}: line {line}: not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path | str) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except ValueError as cause:
        hint = " Put a path with backslashes in single quotes." if "\\" in text else ""
        if set(text) & set(_PASTED):
            hint += " The file has curly quotes or non-breaking spaces: type plain ones."
        raise ConfigError(f"{path}: not valid TOML: {cause}. Correct that line.{hint}") from None
    except RecursionError:
        raise ConfigError(f"{path}: nested too deeply. Check that it is the right file.") from None
