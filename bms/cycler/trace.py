"""Reads a current trace: a table of seconds and amperes. As in a log, a row's current flows up to its time.

A trace drives real current, so a row that is not two plain numbers is refused, never mended.
"""

import csv
import math
import re
from pathlib import Path

import numpy as np

from bms.cycler.steps import Trace
from bms.errors import ConfigError
from bms.files.text import read_text

MAX_BYTES = 50_000_000
MAX_POINTS = 1_000_000  # eleven days at one a second
TIME_LABELS = ("testtimes", "testtimesecond", "times")  # without case, spaces and punctuation
CURRENT_LABELS = ("currenta", "currentampere")
REMEDY = "Start the table with the labels 'Test Time / s' and 'Current / A'."


def read_trace(path: Path) -> Trace:
    lines = read_text(path, MAX_BYTES).split("\n")
    start, separator, columns = _header(lines, path)
    width = len(_split(lines[start - 1], separator))
    times: list[float] = []
    currents: list[float] = []
    for number, line in enumerate(lines[start:], start + 1):
        fields = _split(line, separator)
        if not any(field.strip() for field in fields):
            continue
        try:
            time, current = (float(_decimal(fields[column], separator)) for column in columns)
        except (ValueError, IndexError):
            time = current = math.nan
        if not math.isfinite(time + current) or len(fields) > width:
            raise ConfigError(f"{path}: line {number}: not a time and a current. Correct it or remove it.")
        if times and time < times[-1]:
            raise ConfigError(f"{path}: line {number}: the time goes back. Put the rows in order.")
        if len(times) > MAX_POINTS:
            raise ConfigError(f"{path}: more than {MAX_POINTS:,} rows. Shorten the trace.")
        if not times or time > times[-1]:
            times.append(time)
            currents.append(current)
    if len(times) < 2:
        raise ConfigError(f"{path}: a trace needs two rows or more, as the first only marks the start.")
    return Trace(np.array(times[1:]) - times[0], np.array(currents[1:]))


def _header(lines: list[str], path: Path) -> tuple[int, str, list[int]]:
    """The number of the line of labels, the separator, and the columns of time and current."""
    for number, line in enumerate(lines[:100], 1):
        for separator in ",;\t":
            labels = [re.sub("[^a-zµμ]", "", label.lower()) for label in _split(line, separator)]
            found = [
                [n for n, x in enumerate(labels) if x in known] for known in (TIME_LABELS, CURRENT_LABELS)
            ]
            if all(len(columns) == 1 for columns in found):
                return number, separator, [columns[0] for columns in found]
    raise ConfigError(f"{path}: no single column of seconds and of amperes. {REMEDY}")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(
            csv.reader([line.rstrip(separator + " ")], delimiter=separator, skipinitialspace=True), []
        )
    except csv.Error:
        return [line]


def _decimal(field: str, separator: str) -> str:
    field = field.replace("−", "-")
    return field.replace(",", ".") if separator == ";" else field
