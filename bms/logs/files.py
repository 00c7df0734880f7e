"""Finds and reads the one table of a file, be it text or the sheets of a workbook."""

import io
import itertools
import re
from collections.abc import Iterator

from bms.errors import LogError
from bms.logs.layout import HEADER_WITHIN_LINES, Layout, NoTable, find_layout
from bms.logs.options import ReadOptions
from bms.logs.source import BLOCK_BYTES, ZIP_MARK, text_blocks
from bms.logs.table import Table, TableReader
from bms.logs.workbook import open_sheets
from bms.schema import suggest

# The sheets of records. Those of statistics, and of the test's plan, may have the same columns.
_RECORDS = re.compile("record|detail|channel|raw", re.IGNORECASE)


def read_table(file: io.BufferedReader, options: ReadOptions, notes: list[str]) -> tuple[Layout, Table]:
    if file.peek(len(ZIP_MARK)).startswith(ZIP_MARK):
        with open_sheets(file) as sheets:
            return _read_sheets(sheets, options, notes)
    layout, body = _begin(text_blocks(file, notes), options)
    reader = TableReader(layout, notes)
    reader.read(body, layout.start + 1)
    return layout, reader.finish()


def _begin(blocks: Iterator[str], options: ReadOptions) -> tuple[Layout, Iterator[str]]:
    """The layout, and the blocks that follow the header."""
    head = ""
    for block in blocks:
        head += block
        if head.count("\n") > HEADER_WITHIN_LINES or len(head) > 2 * BLOCK_BYTES:
            break
    if not head.strip():
        raise NoTable("is empty. Check that it is the right file.")
    layout = find_layout(head.split("\n"), options)
    whole, end, last = head.split("\n", layout.start)[-1].rpartition("\n")
    return layout, itertools.chain([whole + end, last], blocks)


def _read_sheets(
    sheets: dict[str, Iterator[str]], options: ReadOptions, notes: list[str]
) -> tuple[Layout, Table]:
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise LogError(f"has no sheet {options.sheet!r}. {suggest(options.sheet, sheets)}")
        sheets = {options.sheet: sheets[options.sheet]}
    tables: dict[str, tuple[Layout, Iterator[str]]] = {}
    failures = [NoTable("has no sheet. Check that it is the right file.", (-3, 0))]
    for name, blocks in sheets.items():
        try:
            tables[name] = _begin(blocks, options)
        except LogError as error:
            failures.append(NoTable(f"sheet {name!r}: {error}", getattr(error, "merit", (0, 0))))
    if not tables:
        raise max(failures, key=lambda failure: failure.merit)
    names = [name for name in tables if _RECORDS.match(name)] or list(tables)
    layout = tables[names[0]][0]
    reader = TableReader(layout, notes)
    for name in names:
        if tables[name][0].headings != layout.headings:
            raise LogError(f"sheets {names[0]!r} and {name!r} each hold a log. Choose one with --sheet.")
    for name in names:
        reader.read(tables[name][1], tables[name][0].start + 1)
    if len(names) < len(tables) or len(names) > 1:
        notes.append(f"Of its sheets, read {' and then '.join(map(repr, names))}; --sheet chooses one.")
    return layout, reader.finish()
