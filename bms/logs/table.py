"""Reads the chosen columns of a table as numbers, and counts what it leaves out.

A block of regular rows goes through numpy's reader. Any other block is read line by line, to the same result.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.columns import choose_columns
from bms.logs.fields import SPACES, SWAP_MARKS, directions, filled, is_number, number, split
from bms.logs.labels import squash
from bms.logs.layout import Layout
from bms.logs.options import ReadOptions
from bms.logs.source import check_size
from bms.logs.stamps import LONGEST_STAMP, parse_stamps

MAX_READINGS = 250_000_000  # 2 GB in memory
MOST_SKIPPED = 1000  # lines; when more are skipped, and more than are read, the layout must be wrong
TAIL_LINES = 30  # compared with the last line, to tell whether that was cut short


@dataclass
class Table:
    lines: NDArray[np.int32]  # each row's line in the file
    values: dict[int, Floats]  # by column; a column of stamps is (rows, 2), as from `parse_stamps`

    def keep(self, rows: Any) -> None:
        self.lines = self.lines[rows]
        for index, column in self.values.items():
            self.values[index] = column[rows]


def at_lines(what: str, lines: Any, count: int | None = None) -> str:
    """A count and a place, as in "3 rows (the first on line 7)"."""
    count = count or len(lines)
    return f"1 {what} (line {lines[0]})" if count == 1 else f"{count} {what}s (the first on line {lines[0]})"


class TableReader:
    """Gathers the rows of one table, which may go on over several sheets."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self._layout, self._notes = layout, notes
        columns = layout.columns
        self._needed = [label.index for label in (columns.time, *columns.readings)]
        extras = (*columns.temperatures, columns.wall, columns.counter, columns.discharged, layout.state)
        used = self._needed + [label.index for label in extras if label]
        texts = {*layout.stamps, *([layout.state.index] if layout.state else [])}
        self._types = {index: f"U{LONGEST_STAMP}" if index in texts else "f8" for index in used}
        self._row_type = np.dtype([(str(n), self._types.get(n, "U1")) for n in range(layout.width)])
        self._separator = (
            layout.separator.translate(SWAP_MARKS) if layout.decimal_commas else layout.separator
        )
        self._parts: dict[int, list[Floats]] = {index: [] for index in used}
        self._lines: list[NDArray[np.int32]] = []
        self._rows = self._skipped = self._first_skipped = 0

    def read(self, blocks: Iterable[str], line: int) -> None:
        """Add these blocks, of which the first begins at this line of the file."""
        before = ""
        for text in blocks:
            text = text.translate(SWAP_MARKS) if self._layout.decimal_commas else text
            if text and not text.endswith("\n") and self._is_cut_short(text, before):
                self._notes.append(f"Dropped the last line ({line}), which is cut short.")
                continue
            lines = text.removesuffix("\n").split("\n")
            if text.strip() and not self._read_quickly(text, lines, line):
                self._read_slowly(lines, line)
            line, before = line + len(lines) * bool(text), text
            check_size(0, line)
            if self._rows * len(self._parts) > MAX_READINGS:
                raise LogError(f"holds more than the limit of {MAX_READINGS:,} readings. Split it.")
            if self._skipped > max(MOST_SKIPPED, self._rows):
                raise LogError(
                    f"line {self._first_skipped}: this and most other lines do not fit the header. "
                    "Export the records alone, as one table."
                )

    def finish(self) -> Table:
        if not self._rows:
            raise LogError("has no whole row under its header. Check that the export holds the records.")
        if self._skipped:
            skipped = at_lines("line", [self._first_skipped], self._skipped)
            self._notes.append(f"Skipped {skipped} with text or with the wrong number of fields.")
        values = {index: np.concatenate(self._parts.pop(index)) for index in list(self._parts)}
        return Table(np.concatenate(self._lines), values)

    def _read_quickly(self, text: str, lines: list[str], line: int) -> bool:
        for attempt in self._spellings(text, lines):
            with contextlib.suppress(ValueError):
                separator = None if self._separator == SPACES else self._separator
                rows = np.loadtxt(attempt, self._row_type, None, separator, quotechar='"', ndmin=1)
                break
        else:
            return False
        numbers = np.arange(len(lines)) if len(rows) == len(lines) else np.flatnonzero(list(map(len, lines)))
        if len(numbers) != len(rows) or any((rows[str(n)] != "").any() for n in range(self._layout.indent)):
            return False
        absent = np.full(len(rows), "nan")
        self._add(
            numbers + line, {n: rows[str(n)] if n < self._layout.width else absent for n in self._types}
        )
        return True

    def _spellings(self, text: str, lines: list[str]) -> Iterator[list[str]]:
        """The lines as they are, and then with `nan` in their empty fields."""
        yield lines
        mark = self._separator
        if mark != SPACES and not self._layout.indent and f"\n{mark * 2}" not in f"\n{text}":
            for _ in range(2):
                text = text.replace(mark * 2, f"{mark}nan{mark}")
            yield text.replace(f"{mark}\n", f"{mark}nan\n").removesuffix("\n").split("\n")

    def _read_slowly(self, lines: list[str], first_line: int) -> None:
        rows, numbers = [], []
        padding = [""] * (max(self._types) + 1)
        for line, text in enumerate(lines, first_line):
            row = split(text, self._separator)
            if self._fits(row) and self._has_readings(row):
                rows.append(row + padding[len(row) :])
                numbers.append(line)
            elif filled(row):
                self._refuse_other_header(row, line)
                self._skipped += 1
                self._first_skipped = self._first_skipped or line
        if rows:
            columns = {
                index: np.array([number(row[index]) if kind == "f8" else row[index] for row in rows], kind)
                for index, kind in self._types.items()
            }
            self._add(np.array(numbers), columns)

    def _fits(self, row: list[str]) -> bool:
        layout = self._layout
        beyond = row[max(layout.width, len(layout.headings)) :]
        if len(row) < layout.least_width or any(map(str.strip, row[: layout.indent])):
            return False
        return not any(map(is_number, beyond))  # a remark beside a row is harmless; a number has slipped

    def _has_readings(self, row: list[str]) -> bool:
        fields = (row[index] for index in self._needed if index < len(row))
        return any(not math.isnan(number(text)) for text in fields)

    def _refuse_other_header(self, row: list[str], line: int) -> None:
        """The rows under a second header would be misread if it has other columns or units."""
        if any(map(is_number, row)):
            return
        try:
            other = choose_columns([text.strip() for text in row], ReadOptions())
        except LogError:
            return
        first = self._layout.headings
        for label in (other.time, *other.readings):
            if label.index >= len(first) or not squash(first[label.index]).startswith(squash(label.text)):
                raise LogError(f"line {line}: a second header, with other columns. Split the file here.")

    def _is_cut_short(self, last: str, before: str) -> bool:
        row = split(last, self._separator)
        others = [split(line, self._separator) for line in before.rsplit("\n", TAIL_LINES)[-TAIL_LINES:-1]]
        ends = [other[-1].strip() for other in others if len(other) == len(row) and is_number(other[-1])]
        if not row or not any(map(is_number, row)):
            return False
        if not self._fits(row) or last.count('"') % 2:
            return True
        if len(row) - 1 not in self._needed or len(ends) < 2:
            return False
        # The last field is there. It is cut if it has fewer digits than is usual, or than its value explains.
        digits = {len(end.lstrip("-").partition(".")[2] or end.lstrip("-")) for end in ends}
        end, values = row[-1].strip().lstrip("-"), [number(end) for end in ends]
        if len(end.partition(".")[2] or end) >= min(digits) and ("." in end or "." not in ends[-1]):
            return False
        return len(digits) == 1 or not abs(number(row[-1]) - values[-1]) <= 2 * np.abs(np.diff(values)).max()

    def _add(self, lines: Any, columns: dict[int, Any]) -> None:
        for index, column in columns.items():
            if index in self._layout.stamps:
                column = parse_stamps(column)
            elif self._types[index] != "f8":
                column = directions(column)
            self._parts[index].append(np.array(column, dtype=float))
        self._lines.append(lines.astype(np.int32))
        self._rows += len(lines)
