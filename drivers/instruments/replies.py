"""Reads an instrument's replies. Each function returns a value or raises `ValueError`: it never guesses."""

import math
import re

from drivers.instruments.dialect import Dialect

READ_BACK_STEP = 0.011  # volts or amperes: the coarsest instrument here sets in steps of 0.01
READ_BACK_SHARE = 0.002  # large instruments set in steps of their rating
LARGEST_NUMBER = 1e6  # SCPI says "out of range" with 9.9e37

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?) ?(V|A|W|S|AH|M)?", re.IGNORECASE | re.ASCII)


def number(reply: str, unit: str | None = None) -> float:
    """A number, with or without its unit. Another unit means that it answers another question."""
    match = _NUMBER.fullmatch(reply.strip())
    if not match or abs(value := float(match[1])) > LARGEST_NUMBER:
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


def agrees(reply: str, expected: str, field: int = 1) -> bool:
    """Whether a field of the reply is the expected number, or one of the expected words."""
    got = pick(reply, field)
    try:
        wanted = number(expected)
    except ValueError:
        words = expected.upper().split("|")
        return got in words or got.removeprefix("0") in words
    try:
        return math.isclose(number(got), wanted, rel_tol=READ_BACK_SHARE, abs_tol=READ_BACK_STEP)
    except ValueError:
        return False
