"""The stored history as the page draws it. Each span is read at most once between two writes."""

import asyncio
import math
from typing import Any

import numpy as np
from pydantic_core import to_json

from bms.errors import BmsError
from bms.pack.history import History
from bms.store.history import DAY_S, HistoryFile
from bms.store.history_reading import Times, cell_days, read_cells, read_events, read_points, with_remedy
from bms.store.history_rows import CELL_FIGURES, Point
from bms.web.history import POINTS

LONG_SPANS_S = (7 * DAY_S, 30 * DAY_S, 365 * DAY_S)
MAX_EVENTS = 20  # of each kind
MAX_DAYS = 90  # in the chart of the cells
MAX_LINES = 24  # of the cells that are furthest out; a band covers the rest


class Past:
    def __init__(self, history: History) -> None:
        self.now_s = history.now_s
        self._history, self._turn = history, asyncio.Lock()
        self._answers: dict[int, tuple[int, bytes]] = {}  # by span, with the count of writes

    async def to_json(self, span_s: int) -> bytes:
        async with self._turn:
            history, now_s = self._history, self.now_s()
            writes, answer = self._answers.get(span_s, (None, b""))
            if writes != (writes := history.writes):
                try:
                    answer = await history.disk.do(lambda: _answer(history.file, now_s, span_s))
                except BmsError as error:
                    answer = to_json({"problem": str(error)})
                self._answers[span_s] = writes, answer
            return answer


@with_remedy()
def _answer(file: HistoryFile, now_s: float, span_s: int) -> bytes:
    if not file.exists():
        return b"{}"
    times = now_s - span_s, now_s
    step_s = min(span_s / POINTS, DAY_S)  # a step of a day and a bit would beat against the daily cycle
    columns = np.array(read_points(file, times, step_s), float).reshape(-1, len(Point._fields)).T
    answer = {
        "points": dict(zip(Point._fields, columns.round(4).tolist(), strict=True)),
        "step_s": step_s,
        "events": [event._asdict() for event in read_events(file, times, MAX_EVENTS)],
        "drift": _drift(file, times) if span_s in LONG_SPANS_S else None,
    }
    return to_json(answer, inf_nan_mode="null")


def _drift(file: HistoryFile, times: Times) -> dict[str, Any] | None:
    """Each day's least and greatest distance from the pack, and that of the cells now furthest out."""
    days, rows, chosen, cells = cell_days(file, times), [], None, 0
    for number in days[:: -math.ceil(len(days) / MAX_DAYS) or -1]:
        if not (day := read_cells(file, number)):
            continue
        distance = day.figures[CELL_FIGURES.index("soc_distance")].round(2)
        if chosen is None:
            chosen, cells = np.argsort(-abs(distance), kind="stable")[:MAX_LINES], len(distance)
        if len(distance) == cells:  # else it is from before the pack was rebuilt
            rows.append([day.time_s, np.fmin.reduce(distance), np.fmax.reduce(distance), *distance[chosen]])
    if chosen is None or cells < 2:
        return None
    time_s, low, high, *lines = np.array(rows[::-1]).T.tolist()
    return {"time_s": time_s, "low": low, "high": high, "cells": (chosen + 1).tolist(), "lines": lines}
