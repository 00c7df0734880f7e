"""A history's tables as CSV, in pieces. Times are UTC, SoC is a fraction, and what is not known is empty."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from bms.store.faults import StoreDamaged
from bms.store.history import HistoryFile
from bms.store.history_reading import cell_days, read_cells, read_events, read_points, with_remedy
from bms.store.history_rows import CELL_FIGURES, Event, Point

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run such a text


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _time(file: HistoryFile, time_s: float) -> str:
    try:
        return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError, OSError):
        raise StoreDamaged(f"{file.path}: damaged ({time_s} is not a time)") from None


def _numbers(names: Iterable[str], values: Iterable[float | None]) -> list[str]:
    return [
        "" if value is None or math.isnan(value) else f"{value / (100 if name.startswith('soc') else 1):z.6g}"
        for name, value in zip(names, values, strict=True)
    ]


def _pack(file: HistoryFile) -> Iterator[str]:
    names = Point._fields[1:]
    rows = ([_time(file, point.time_s), *_numbers(names, point[1:])] for point in read_points(file))
    yield _lines([["time", *names], *rows])


def _cells(file: HistoryFile) -> Iterator[str]:
    days = cell_days(file)
    yield _lines([["time", "cell", *CELL_FIGURES]])
    for day in filter(None, (read_cells(file, number) for number in days)):
        time, cells = _time(file, day.time_s), enumerate(day.figures.T.tolist(), 1)
        yield _lines([time, cell, *_numbers(CELL_FIGURES, values)] for cell, values in cells)


def _events(file: HistoryFile) -> Iterator[str]:
    rows = (
        [_time(file, event.time_s), *("'" * text.startswith(FORMULA_STARTS) + text for text in event[1:])]
        for event in read_events(file)
    )
    yield _lines([["time", *Event._fields[1:]], *rows])


TABLES = {"pack": _pack, "cells": _cells, "events": _events}


def csv_pieces(file: HistoryFile, table: str) -> Iterator[str]:
    with with_remedy():
        yield from TABLES[table](file)
