"""Loads a DBC file as vendors write them: in any code page, and with flaws in messages that we do not use."""

import logging
from pathlib import Path

from cantools.database import Database, Message

from bms.errors import ConfigError
from bms.files.text import marked_encoding

MAX_DBC_BYTES = 10_000_000  # a whole car's is under a tenth of this


def load_messages(path: Path) -> list[Message]:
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
    database = Database(strict=False)
    # It warns of every reused name and id, in messages that are mostly of no concern here.
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        database.add_dbc_string("\n".join(text.splitlines()) + "\n")
    except Exception as error:  # cantools lets many kinds out
        cause = "".join(filter(str.isprintable, str(error)))[:200]
        raise ConfigError(f"dbc: {path} is not a valid DBC file ({cause}). Export it again.") from None
    return database.messages
