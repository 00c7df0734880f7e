"""Reads an instrument's replies. Each function returns a value or raises `ValueError`: it never guesses."""

import re
from decimal import Decimal

from drivers.instruments.dialect import Dialect

LARGEST_NUMBER = 1e6  # SCPI says "out of range" with 9.9e37

_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d{1,3})?) ?(V|A|W|S|AH|M)?", re.IGNORECASE | re.ASCII
)


def number(reply: str, unit: str | None = None) -> float:
    """A number, with or without its unit. Another unit means that it answers another question."""
    return float(_decimal(reply, unit))


def _decimal(reply: str, unit: str | None = None) -> Decimal:
    match = _NUMBER.fullmatch(reply.strip())
    if not match or abs(value := Decimal(match[1])) > LARGEST_NUMBER:
        raise ValueError("not a number")
    if unit and match[2] and match[2].upper() != unit:
        raise ValueError(f"not in {unit}")
    return value


def is_on(reply: str, dialect: Dialect, channel: int) -> bool:
    """Only a proper state passes, so that a late "0.000" is never taken for "off"."""
    if dialect.state_format == "byte" and len(reply) == 1:
        bits = ord(reply)
    elif dialect.state_format == "hex" and re.fullmatch(r"0x[0-9a-f]{1,8}", reply, re.IGNORECASE):
        bits = int(reply, 16)
    elif dialect.state_format == "word" and re.fullmatch(r"0?(ON|OFF|0|1)", reply, re.IGNORECASE):
        return reply.upper().endswith(("ON", "1"))  # some Rigols leave a 0 behind the reply before
    else:
        raise ValueError("neither on nor off")
    return bool(bits >> (dialect.state_bit + channel - 1) & 1)


def error_code(reply: str) -> int:
    if not (match := re.match(r"([-+]?\d{1,9})(?:$|[ ,])", reply, re.ASCII)):
        raise ValueError("not an error code")
    return int(match[1])


def pick(reply: str, field: int) -> str:
    """One of the comma-separated fields, counted from 1, or from -1 at the end. Empty if there is none."""
    fields = reply.split(",")
    return fields[field - (field > 0)].strip(' "').upper() if abs(field) <= len(fields) else ""


def agrees(got: str, expected: str, step: float, coarsest: float) -> bool:
    """Whether a field is one of the expected words, or the number to within a step or its own rounding."""
    try:
        wanted = _decimal(expected)
    except ValueError:
        words = expected.upper().split("|")
        return got in words or got.removeprefix("0") in words
    try:
        value = _decimal(got)
    except ValueError:
        return False
    rounding = float(Decimal("0.5").scaleb(int(value.as_tuple().exponent)))
    return float(abs(value - wanted)) <= max(step, min(rounding, coarsest))
