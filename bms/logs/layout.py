"""The shape of a table's rows, from a sample of them: their width, decimal mark and kinds of field."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from bms.errors import LogError
from bms.logs.columns import Columns
from bms.logs.fields import filled, has_decimal_commas, has_unit, is_number, split
from bms.logs.labels import UNITS, Label
from bms.logs.options import ReadOptions
from bms.logs.stamps import parts_of

SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    columns: Columns
    separator: str = ","
    start: int = 0  # the index of the first line after the header
    decimal_commas: bool = False
    width: int = 0  # of the usual row
    least_width: int = 0  # of a row that leaves off its empty fields
    indent: int = 0  # empty fields that begin each row; Neware's summaries of steps and cycles have fewer
    stamps: dict[int, set[str]] = field(default_factory=dict)  # columns of times as text, and their parts
    state: Label | None = None
    title: tuple[str, ...] = ()  # the lines above the header
    held: bool = False  # its rows were made of values that hold until the next


def is_record(row: list[str], columns: Columns) -> bool:
    time, current, *voltages = (
        row[label.index] if label.index < len(row) else "" for label in (columns.time, *columns.readings)
    )
    return (
        bool(is_number(time) or parts_of(time)) and _is_reading(current) and any(map(_is_reading, voltages))
    )


def _is_reading(text: str) -> bool:
    return text == "nan" or is_number(text)  # our own recording may begin before its sources answer


def measure(
    lines: list[str], separator: str, headings: list[str], columns: Columns, start: int, options: ReadOptions
) -> Layout:
    stride = max(1, (len(lines) - start) // SAMPLE_ROWS)
    sample = lines[start : start + SAMPLE_ROWS] + lines[start + SAMPLE_ROWS :: stride]
    rows = [row for line in sample if is_record(row := split(line, separator), columns)]
    rows = rows or [row for line in lines[start:] if is_record(row := split(line, separator), columns)]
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
    for label in (columns.time, *columns.clocks):
        parts = [parts_of(text) for text in texts(label)]
        if 2 * sum(map(bool, parts)) > len(parts):
            stamps[label.index] = set().union(*parts)

    def rebased(label: Label) -> Label:
        """A unit in the fields overrules the label's."""
        worded = any(map(has_unit, texts(label)[:SAMPLE_ROWS:20]))
        return replace(label, unit=next(iter(UNITS[label.role]))) if worded else label

    columns = replace(
        columns,
        current=rebased(columns.current),
        voltage=columns.voltage and rebased(columns.voltage),
        cells=tuple(map(rebased, columns.cells)),
        temperatures=tuple(map(rebased, columns.temperatures)),
        counters=tuple(map(rebased, columns.counters)),
        clocks=tuple(c for c in columns.clocks if c.index in stamps or any(map(is_number, texts(c)))),
    )
    numbers = [label for label in (columns.time, *columns.readings[:8]) if label.index not in stamps]
    states = (
        label for label in columns.states if options.state_column or not all(map(is_number, texts(label)))
    )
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
        tuple(lines[:start]),
    )
