"""Loads a DBC file as vendors write them: in any code page, and with flaws in messages that we do not use."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from cantools.database import Database, Message

from bms.errors import ConfigError
from bms.files.text import marked_encoding
from drivers.can.devices import LAST_STANDARD_ID
from drivers.can.layout import signal_pattern
from drivers.can.settings import Mapping

MAX_DBC_BYTES = 10_000_000  # a whole car's is under a tenth of this
EXTENDED = 1 << 31  # marks a 29-bit id
STATEMENT = re.compile(r"^[ \t]*(?=(?!SG_\s)[A-Z][A-Z_]*_\b)", re.MULTILINE)  # a message keeps its signals
ABOUT_A_MESSAGE = re.compile(r"(BO_|VAL_|SIG_VALTYPE_|SG_MUL_VAL_)[ \t]+(\d{1,10})\b(.*)", re.DOTALL)


def load_messages(path: Path, mappings: Sequence[Mapping]) -> list[Message]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_DBC_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ConfigError(f"dbc: {path} cannot be read ({cause}). Check the path.") from None
    if len(data) > MAX_DBC_BYTES:
        raise ConfigError(f"dbc: {path} is over {MAX_DBC_BYTES:,} bytes. Keep only the battery's messages.")
    # Names are ASCII, so an unknown code page can spoil only comments and the degree sign.
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    text = "\n".join(text.splitlines()) + "\n"
    # It warns of every reused name and id, in messages that are mostly of no concern here.
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        return _parse(text)
    except ConfigError as error:
        flaw = error
    messages = []
    for own in _split(text):
        try:
            messages += _parse(own)
        except ConfigError as error:
            # To leave it out could give its cells' numbers to the next message's.
            if any(_is_mapped(own, mapping) for mapping in mappings):
                raise ConfigError(
                    f"dbc: {path}: the mapped message {_name(own)} is flawed ({error}). Mend it."
                ) from None
    if not messages:
        raise ConfigError(f"dbc: {path} is not a valid DBC file ({flaw}). Export it again.")
    return messages


def _parse(text: str) -> list[Message]:
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets many kinds out
        raise ConfigError("".join(filter(str.isprintable, str(error)))[:200]) from None
    return database.messages


def _split(text: str) -> list[str]:
    """A DBC text for each message, with only what decoding it needs."""
    messages: list[tuple[int, str]] = []
    extras: dict[int, str] = {}
    for statement in STATEMENT.split(text):
        if match := ABOUT_A_MESSAGE.match(statement):
            keyword, number, rest = match[1], int(match[2]), match[3].rstrip()
            number |= EXTENDED if number > LAST_STANDARD_ID else 0  # some files leave the mark out
            if keyword == "BO_":
                messages.append((number, f"BO_ {number}{rest}\n"))
            else:
                extras[number] = f"{extras.get(number, '')}{keyword} {number}{rest.rstrip(';')};\n"
    return [own + extras.get(number, "") for number, own in messages]


def _name(text: str) -> str:
    return " ".join(text.partition(":")[0].split()[2:3])


def _is_mapped(text: str, mapping: Mapping) -> bool:
    signals = re.findall(r"SG_\s+(\w+)", text)
    wanted = (signal_pattern(name).fullmatch(signal) for name in mapping.signal for signal in signals)
    return mapping.message in (None, _name(text)) and any(wanted)
