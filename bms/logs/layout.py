"""Finds the table in a file's first lines: its header, separator, decimal mark and the shape of its rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from bms.errors import LogError
from bms.logs.columns import Columns, choose_columns
from bms.logs.fields import SPACES, filled, has_decimal_commas, is_number, split
from bms.logs.labels import UNITS, Label, recognise, unit_named
from bms.logs.options import ReadOptions
from bms.logs.stamps import parts_of

SEPARATORS = ("\t", ";", ",", "|", SPACES)
HEADER_WITHIN_LINES = 2000  # title blocks run to a few hundred
MAX_COLUMNS = 10_000
SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    columns: Columns
    separator: str
    start: int  # the index of the first line after the header
    decimal_commas: bool
    width: int  # of the usual row
    least_width: int  # of a row that leaves off its empty fields
    indent: int  # empty fields that begin each row; Neware's summaries of steps and cycles have fewer
    stamps: dict[int, set[str]]  # the columns that hold times as text, and their parts
    state: Label | None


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
            if not 2 <= len(row) <= MAX_COLUMNS or (header and index < header[2]):
                continue
            if header and _is_record(row, header[1]):
                return _measure(lines, separator, *header, bool(options.state_column))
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
            elif _is_record(row, columns):
                return _measure(lines, separator, headings, columns, start, bool(options.state_column))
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


def _is_record(row: list[str], columns: Columns) -> bool:
    time, current, *voltages = (
        row[label.index] if label.index < len(row) else "" for label in (columns.time, *columns.readings)
    )
    return (
        bool(is_number(time) or parts_of(time)) and _is_reading(current) and any(map(_is_reading, voltages))
    )


def _is_reading(text: str) -> bool:
    return text == "nan" or is_number(text)  # our own recording may begin before its sources answer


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


def _measure(
    lines: list[str], separator: str, headings: list[str], columns: Columns, start: int, state_named: bool
) -> Layout:
    stride = max(1, (len(lines) - start) // SAMPLE_ROWS)
    sample = lines[start : start + SAMPLE_ROWS] + lines[start + SAMPLE_ROWS :: stride]
    rows = [row for line in sample if _is_record(row := split(line, separator), columns)]
    rows = rows or [row for line in lines[start:] if _is_record(row := split(line, separator), columns)]
    widths = sorted(map(filled, rows))
    if (usual := widths[len(widths) // 2]) > len(headings):
        raise LogError(
            f"line {start}: the header has {len(headings)} fields, but the rows have {usual}. "
            "Label every column; with decimal commas, separate them by semicolons or tabs."
        )
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row + [""] * len(headings) for row in rows]

    def texts(label: Label) -> list[str]:
        return [text for row in rows if (text := row[label.index].strip())]

    indent = 0
    while not headings[indent] and 2 * sum(not row[indent].strip() for row in rows) > len(rows):
        indent += 1
    stamps = {}
    for label in filter(None, (columns.time, columns.wall)):
        parts = [parts_of(text) for text in texts(label)]
        if 2 * sum(map(bool, parts)) > len(parts):
            stamps[label.index] = set().union(*parts)
        elif label is columns.wall and not any(map(is_number, texts(label))):
            columns = replace(columns, wall=None)
    numbers = [label for label in (columns.time, *columns.readings[:8]) if label.index not in stamps]
    states = (label for label in columns.states if state_named or not all(map(is_number, texts(label))))
    # 3,712 may be written with either mark, but a cell has thousands of millivolts.
    voltage = columns.readings[-1]
    grouped = voltage.unit == "mV" and any(re.fullmatch(r"[1-5],\d{3}", text) for text in texts(voltage))
    return Layout(
        headings,
        columns,
        separator,
        start,
        has_decimal_commas((text for label in numbers for text in texts(label)), grouped),
        width,
        widths[len(widths) // 10],
        indent,
        stamps,
        next(states, None),
    )
