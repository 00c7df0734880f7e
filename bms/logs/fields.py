"""What one field of a row says: a number, or the direction of the current. Anything else is NaN."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats, Ints

SPACES = " "  # as a separator, it stands for any run of blanks
SWAP_MARKS = str.maketrans(",.", ".,")  # turns text with decimal commas into text with decimal points
FLATTEN = str.maketrans('\t\n\r"', "    ")  # so that any text is one field between tabs

_WITH_UNIT = re.compile(r"(.*\d) ?(?:([mμuk]?)(?:Ah|A|V)|°([CF]))")  # as a dashboard writes it
_PREFIXES = {"": 1.0, "m": 1e-3, "μ": 1e-6, "u": 1e-6, "k": 1e3}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’ ]\d{3})+(?:\.\d*)?")  # noqa: RUF001
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")  # as a spreadsheet may write it
_DISCHARGE = re.compile(r"^d(?:[-_]|$)|dch|dsg|^dsc|dis(?!ab|con)|entlad|^ela$|放电", re.IGNORECASE)
_CHARGE = re.compile(r"^c(?:[-_]|$)|chg|cha(?!n|m)|chrg|^lad|充电", re.IGNORECASE)


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def filled(row: list[str]) -> int:
    """The width of a row without its empty fields at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def number(text: str) -> float:
    """One that is written with its unit is given in amperes, volts, ampere-hours or degrees Celsius."""
    try:
        return float(text)
    except ValueError:
        text = unicodedata.normalize("NFKC", text).strip().strip("=\"'").replace("−", "-")
    if given := _WITH_UNIT.fullmatch(text):
        value = number(given[1])
        return (value - 32) * 5 / 9 if given[3] == "F" else value * _PREFIXES[given[2] or ""]
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    text = re.sub(r"[^-\d.]", "", text) if _GROUPED.fullmatch(text) else text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return math.nan


def has_unit(text: str) -> bool:
    return bool(_WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", text)))


def is_number(text: str) -> bool:
    """Whether it is one with either decimal mark."""
    return math.isfinite(number(text)) or math.isfinite(number(text.translate(SWAP_MARKS)))


def has_decimal_commas(texts: Iterable[str], thousands_expected: bool = False) -> bool:
    """Whether commas are these numbers' decimal marks, and any points only group their thousands."""
    numbers = [text.strip() for text in texts if is_number(text)]
    commas = [text for text in numbers if text.rfind(",") > text.rfind(".")]
    points = [text for text in numbers if text.rfind(".") > text.rfind(",")]
    if not commas or any(not _GROUPED.fullmatch(text.translate(SWAP_MARKS)) for text in points):
        return False
    return not (points or thousands_expected) or any(not _GROUPED.fullmatch(text) for text in commas)


def distinct(texts: NDArray[np.bytes_]) -> tuple[list[bytes], Ints]:
    """The different texts, and which of them each row has. It is quick where they come in runs."""
    starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
    known: dict[bytes, int] = {}
    which = [known.setdefault(text, len(known)) for text in texts[starts].tolist()]
    return list(known), np.repeat(which, np.diff(starts, append=len(texts)))


def direction(state: str) -> int:
    """1 if a state names charging, -1 if it names discharging, and otherwise 0."""
    return -1 if _DISCHARGE.search(state) else int(bool(_CHARGE.search(state)))


def directions(states: NDArray[np.bytes_]) -> Floats:
    words, which = distinct(states)
    names = [word.decode(errors="replace") for word in words]
    return np.array(list(map(direction, names)), dtype=float)[which]
