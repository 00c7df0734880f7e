"""The DC590 bridge's characters for SPI transfers, and its replies. No I/O."""

import math
import re

BAUD = 115_200
CHARACTER_S = 10 / BAUD
END = b"\n"
IDENTITY = b"USBSPI,"  # how the answer to `greet` starts


def greet(spi_mode: int) -> bytes:
    """Ends any transfer, selects SPI, and asks who is there. Only the enhanced sketch takes the mode."""
    return b"XMSM%di" % spi_mode


def wake(ics: int) -> bytes:
    # The sketch drops the spaces. They take as long to arrive as the delay, so its 64-byte buffer keeps up.
    return b"xD0001X      " * ics + b"Z"


def transfer(ics: int, request: bytes, reply_bytes: int, wait_s: float) -> bytes:
    """The wake-up is in the same write, as a USB round trip is long enough for the links to go idle."""
    sent = b"".join(b"S%02X" % byte for byte in request)
    delay = b"D%04X" % math.ceil(wait_s * 1000) if wait_s else b""
    return b"xSFFX" * ics + b"x" + sent + b"TFF" * reply_bytes + b"X" + delay + b"Z"


def parse_reply(line: bytes, reply_bytes: int) -> bytes | None:
    """The bytes read, if the line ends with that many. Noise before them is dropped; the PEC judges them."""
    reply = re.fullmatch(rb"([0-9A-F]{%d})\n" % (2 * reply_bytes), line[-2 * reply_bytes - 1 :])
    return bytes.fromhex(reply[1].decode()) if reply else None
