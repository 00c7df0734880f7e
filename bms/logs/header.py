"""Finds the table in a file's first lines: its header and its separator."""

import re

from bms.errors import LogError
from bms.logs.columns import Columns, choose_columns
from bms.logs.fields import SPACES, filled, is_number, split
from bms.logs.labels import UNITS, recognise, unit_named
from bms.logs.layout import SAMPLE_ROWS, Layout, is_record, measure
from bms.logs.limits import MAX_COLUMNS, check_table
from bms.logs.options import ReadOptions
from bms.logs.stamps import parts_of

SEPARATORS = ("\t", ";", ",", "|", SPACES)
HEADER_WITHIN_LINES = 2000  # title blocks run to a few hundred


class NoTable(LogError):
    """The lines hold no table that can be read. `merit` grows with how near they come to one."""

    def __init__(self, message: str, merit: tuple[int, int] = (-1, 0)) -> None:
        super().__init__(message)
        self.merit = merit


def find_layout(lines: list[str], options: ReadOptions) -> Layout:
    """The table under the last usable header before the first row of readings."""
    headers: dict[str, tuple[list[str], Columns, int]] = {}
    failure = NoTable("holds no table of time, current and voltage. Export the records as CSV, text or xlsx.")
    for index, line in enumerate(lines[:HEADER_WITHIN_LINES]):
        for separator in SEPARATORS:
            row = split(line, separator) if separator in line else []
            header = headers.get(separator)
            if len(row) > MAX_COLUMNS and _is_numeric(row):
                check_table(0, len(row))
            if not 2 <= len(row) <= MAX_COLUMNS or (header and index < header[2]):
                continue
            if header and is_record(row, header[1]):
                return measure(lines, separator, *header, options)
            numeric = _is_numeric(row)
            if numeric and (header or (index > SAMPLE_ROWS and failure.merit[0] >= 0)):
                continue
            headings, start = ([""] * len(row), index) if numeric else _headings(lines, index, separator)
            try:
                columns = choose_columns(headings, options)
            except LogError as error:
                failure = max(
                    failure, _failure(lines, index, separator, headings, start, error), key=lambda f: f.merit
                )
                continue
            if not numeric:
                headers[separator] = (headings, columns, start)
            elif is_record(row, columns):
                return measure(lines, separator, headings, columns, start, options)
    for _, columns, start in headers.values():
        example = f" (the next is {lines[start][:80]!r})" if "".join(lines[start : start + 1]) else ""
        raise NoTable(
            f"line {start}: no row under this header has a time in {columns.time} and numbers in "
            f"{columns.current} and {columns.readings[-1]}{example}. Export the records as plain numbers, or "
            "name other columns with --time-column, --current-column and --voltage-columns.",
            (MAX_COLUMNS, 0),
        )
    raise failure


def _failure(
    lines: list[str], index: int, separator: str, headings: list[str], start: int, error: LogError
) -> NoTable:
    roles = {label.role for label in map(recognise, range(len(headings)), headings) if label}
    below = [split(line, separator) for line in lines[start : start + 3]]
    heads_numbers = any(len(row) >= filled(headings) and _is_numeric(row) for row in below)
    if not heads_numbers and len(roles) < 2:
        return NoTable("", (-2, 0))
    return NoTable(f"line {index + 1}: {error}", (len(roles) + heads_numbers, filled(headings)))


def _is_numeric(row: list[str]) -> bool:
    texts = [text for text in row[:50] if text.strip()]
    return 2 * sum(bool(is_number(text) or parts_of(text)) for text in texts) > max(len(texts), 2)


def _headings(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """A line's labels, with the units from the line below if it has them, and the index of the line after."""
    line = lines[index].lstrip("~#% ") if separator == SPACES else lines[index]
    if separator != SPACES or '"' in line:
        headings = [text.strip() for text in split(line, separator)]
    elif len(headings := re.split(r"\s{2,}", line.strip())) < 3 or re.search(r"[)\]] \w", line):
        headings = re.split(r"(?<!/)\s+(?![\s(\[/])", line.strip())
    below = next((n for n in range(index + 1, min(index + 3, len(lines))) if lines[n].strip()), index)
    units = [text.strip(" []()") for text in split(lines[below], separator)]
    if separator == "," and '"' not in line and len(units) < len(headings):
        whole = re.split(",(?! )", line)  # such as `Current, A`, written without quotes
        headings = [text.strip() for text in whole] if filled(whole) == filled(units) else headings
    if separator == SPACES and len(units) == len(headings) + 1:
        for column, text in enumerate(units[: len(headings)]):
            if "year" in parts_of(text):  # the blank between date and time has made two fields of them
                headings[column : column + 1] = ["Date", "Time of day"]
                break
    units = units[: len(headings)]
    known = sum(any(unit_named(text, role) for role in UNITS) for text in units[:50] if 0 < len(text) < 20)
    if below == index or known < 2 or sum(is_number(text) for text in units if text != "1"):
        return headings, index + 1
    for column, unit in enumerate(units):
        label = recognise(column, headings[column])
        if unit.strip("-") and not (label and label.unit):
            headings[column] += f" [{unit}]"
    return headings, below + 1
