"""Reads the chosen columns of a table as numbers, and counts what it leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats, Ints
from bms.errors import LogError
from bms.logs.columns import choose_columns
from bms.logs.fields import SWAP_MARKS, directions, filled, is_number, number, split
from bms.logs.grid import Grid
from bms.logs.labels import squash
from bms.logs.layout import Layout
from bms.logs.limits import check_size, check_table
from bms.logs.options import ReadOptions
from bms.logs.stamps import parse_stamps

MOST_SKIPPED = 1000  # lines; when more are skipped, and more than are read, the layout must be wrong
TAIL_LINES = 30  # compared with the last line, to tell whether that was cut short


@dataclass
class Table:
    lines: NDArray[np.int32]  # each row's line in the file
    values: dict[int, Floats]  # by column; a column of stamps is (rows, 2), as from `parse_stamps`
    sheets: list[str] = field(default_factory=list)  # those that were joined without the user's word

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

    def __init__(self, layout: Layout, notes: list[str], expected_rows: int = 0) -> None:
        self._layout, self._notes = layout, notes
        columns = layout.columns
        self._needed = [label.index for label in (columns.time, *columns.readings)]
        extras = (*columns.temperatures, *columns.clocks, *columns.counters, layout.state)
        used = self._needed + [label.index for label in extras if label]
        self._separator = (
            layout.separator.translate(SWAP_MARKS) if layout.decimal_commas else layout.separator
        )
        self._parts: dict[int, list[Floats]] = {index: [] for index in used}
        self._lines: list[NDArray[np.int32]] = []
        self._rows = self._skipped = self._first_skipped = 0
        check_table(expected_rows, len(self._parts))

    def read(self, blocks: Iterable[str], line: int) -> None:
        """Add these blocks, of which the first begins at this line of the file."""
        before = ""
        for text in blocks:
            text = text.translate(SWAP_MARKS) if self._layout.decimal_commas else text
            if text and not text.endswith("\n") and self._is_cut_short(text, before):
                self._notes.append(f"Dropped the last line ({line}), which is cut short.")
                continue
            if text:
                line += self._read_block(text if text.endswith("\n") else text + "\n", line)
                before = text
            check_size(lines=line - 1)
            check_table(self._rows, len(self._parts))

    def finish(self) -> Table:
        if not self._rows:
            raise LogError("has no whole row under its header. Check that the export holds the records.")
        if self._skipped:
            skipped = at_lines("line", [self._first_skipped], self._skipped)
            self._notes.append(f"Skipped {skipped} with text or with the wrong number of fields.")
        values = {index: np.concatenate(self._parts.pop(index)) for index in list(self._parts)}
        return Table(np.concatenate(self._lines), values)

    def _read_block(self, text: str, line: int) -> int:
        """Add a block's rows, and return its number of lines."""
        layout = self._layout
        grid = Grid(text, self._separator, layout.width)
        if not grid.regular.all() and (evened := self._evened(text, np.flatnonzero(~grid.regular))):
            grid = Grid(evened, self._separator, layout.width)
        rows, used = np.flatnonzero(grid.regular), grid.regular.copy()
        if len(rows):
            columns = self._columns(grid, len(rows))
            numeric = [np.isnan(columns[n]) for n in self._needed if n not in layout.stamps]
            summaries = [grid.filled(n) for n in range(layout.indent)]
            kept = ~np.any([np.all(numeric, axis=0), *summaries], axis=0)
            used[rows] = kept
            for index, column in columns.items():
                self._parts[index].append(column if kept.all() else column[kept])
            self._lines.append((rows[kept] + line).astype(np.int32))
            self._rows += int(kept.sum())
        if not used.all():
            lines = text.split("\n")
            for index in np.flatnonzero(~used).tolist():
                self._skip(lines[index], line + index)
        return len(used)

    def _columns(self, grid: Grid, rows: int) -> dict[int, Floats]:
        layout = self._layout
        columns = {index: np.full(rows, np.nan) for index in self._parts if index >= layout.width}
        for index in layout.stamps.keys() - columns.keys():
            columns[index] = parse_stamps(grid.texts(index))
        if layout.state and layout.state.index < layout.width:
            columns[layout.state.index] = directions(grid.texts(layout.state.index))
        numeric = [index for index in self._parts if index not in columns]
        return columns | dict(zip(numeric, grid.numbers(numeric), strict=True))

    def _evened(self, text: str, uneven: Ints) -> str | None:
        """The block with the usual number of fields in those of these lines that fit, if any do."""
        lines, width, changed = text.split("\n"), self._layout.width, False
        for index in uneven.tolist():
            if lines[index] and self._fits(row := split(lines[index], self._separator)):
                fields = (part.replace('"', "") for part in (row + [""] * width)[:width])
                lines[index], changed = self._separator.join(f'"{part}"' for part in fields), True
        return "\n".join(lines) if changed else None

    def _skip(self, text: str, line: int) -> None:
        if text and filled(row := split(text, self._separator)):
            self._skipped += 1
            self._first_skipped = self._first_skipped or line
            if self._skipped > max(MOST_SKIPPED, self._rows):
                raise LogError(
                    f"line {self._first_skipped}: this and most other lines do not fit the header. "
                    "Export the records alone, as one table."
                )
            self._refuse_other_header(row, line)

    def _fits(self, row: list[str]) -> bool:
        layout = self._layout
        beyond = row[max(layout.width, len(layout.headings)) :]
        if len(row) < layout.least_width or any(map(str.strip, row[: layout.indent])):
            return False
        return not any(map(is_number, beyond))  # a remark beside a row is harmless; a number has slipped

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
