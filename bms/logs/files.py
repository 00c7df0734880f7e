"""Finds and reads the one table of a file, be it text, Parquet, a workbook's sheets or MATLAB's variables."""

import fnmatch
import io
import itertools
import re
from collections.abc import Iterator

from bms.errors import LogError
from bms.logs import dialects, series
from bms.logs.columns import choose_columns
from bms.logs.header import HEADER_WITHIN_LINES, NoTable, find_layout
from bms.logs.history import tabulate
from bms.logs.layout import Layout, measure
from bms.logs.matlab import matlab_tables
from bms.logs.options import ReadOptions
from bms.logs.parquet import parquet_blocks
from bms.logs.source import BLOCK_BYTES, MATLAB_MARK, PARQUET_MARK, ZIP_MARK, count_lines, text_blocks
from bms.logs.table import Table, TableReader
from bms.logs.workbook import open_sheets
from bms.schema import suggest

# The sheets of records. Those of statistics, and of the test's plan, may have the same columns.
_RECORDS = re.compile("record|detail|channel|raw", re.IGNORECASE)


def read_table(file: io.BufferedReader, options: ReadOptions, notes: list[str]) -> tuple[Layout, Table]:
    start = file.peek(len(MATLAB_MARK))
    if start.startswith(ZIP_MARK):
        with open_sheets(file) as sheets:
            return _read_sheets(sheets, options, notes)
    if start.startswith(MATLAB_MARK):
        return _read_sheets(matlab_tables(file), options, notes)
    lines = 0 if start.startswith(PARQUET_MARK) else count_lines(file)
    head, blocks = _head(parquet_blocks(file) if start.startswith(PARQUET_MARK) else text_blocks(file, notes))
    if header := series.find_header(head.split("\n", series.HEADER_WITHIN_LINES)):
        history = series.read_series(header, itertools.chain([head], blocks), notes)
        return tabulate(header, history, options, notes)
    layout, body = _begin(head, blocks, options)
    reader = TableReader(layout, notes, lines - layout.start)
    reader.read(body, layout.start + 1)
    return layout, reader.finish()


def _head(blocks: Iterator[str]) -> tuple[str, Iterator[str]]:
    """Enough text to hold the header, and the blocks after it."""
    head = ""
    for block in blocks:
        head += block
        if head.count("\n") > HEADER_WITHIN_LINES or len(head) > 2 * BLOCK_BYTES:
            break
    if not head.strip():
        raise NoTable("is empty. Check that it is the right file.")
    if unquote := dialects.unquoting(head):
        return unquote(head), map(unquote, blocks)
    return head, blocks


def _begin(head: str, blocks: Iterator[str], options: ReadOptions) -> tuple[Layout, Iterator[str]]:
    """The layout, and the blocks that follow the header."""
    if icharger := dialects.icharger(head):
        labels, start, rewrite = icharger
        head, blocks = rewrite(head), map(rewrite, blocks)
        layout = measure(head.split("\n"), ";", labels, choose_columns(labels, options), start, options)
    else:
        layout = find_layout(head.split("\n"), options)
    whole, end, last = head.split("\n", layout.start)[-1].rpartition("\n")
    return layout, itertools.chain([whole + end, last], blocks)


def _read_sheets(
    sheets: dict[str, Iterator[str]], options: ReadOptions, notes: list[str]
) -> tuple[Layout, Table]:
    chosen = options.sheet
    if chosen is not None:
        if not (names := [chosen] if chosen in sheets else fnmatch.filter(sheets, chosen)):
            raise LogError(f"has no sheet {chosen!r}. {suggest(chosen, sheets)}")
        sheets = {name: sheets[name] for name in names}
    tables: dict[str, tuple[Layout, Iterator[str]]] = {}
    failures = [NoTable("has no sheet. Check that it is the right file.", (-3, 0))]
    for name, blocks in sheets.items():
        try:
            tables[name] = _begin(*_head(blocks), options)
        except LogError as error:
            failures.append(NoTable(f"sheet {name!r}: {error}", getattr(error, "merit", (9, 0))))
    if not tables:
        raise max(failures, key=lambda failure: failure.merit)
    names = [name for name in tables if not chosen and _RECORDS.match(name)] or list(tables)
    layout = tables[names[0]][0]
    reader = TableReader(layout, notes)
    for name in names:
        if tables[name][0].headings != layout.headings:
            raise LogError(f"sheets {names[0]!r} and {name!r} each hold a log. Choose one with --sheet.")
    for name in names:
        reader.read(tables[name][1], tables[name][0].start + 1)
    if len(names) < len(tables) or len(names) > 1:
        notes.append(f"Of its sheets, read {' and then '.join(map(repr, names))}; --sheet chooses one.")
    table = reader.finish()
    table.sheets = [] if chosen else names
    return layout, table
