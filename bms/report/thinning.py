"""Cuts a series of any length down to what a chart can show, and loses no peak and no gap."""

import numpy as np

from bms.arrays import Bools, Floats, Ints

COLUMNS = 500  # about one for every two pixels of a chart
GAP_S = 600.0  # rows closer than this are always joined
GAP_SPACINGS = 20  # and so are rows closer than this many of the log's usual spacing


class Columns:
    """A log's rows, grouped into equal spans of time."""

    def __init__(self, time_s: Floats, count: int = COLUMNS) -> None:
        edges = np.linspace(time_s[0], time_s[-1], count, endpoint=False)
        self._first = np.unique(time_s.searchsorted(edges))
        self._last = np.append(self._first[1:], len(time_s)) - 1
        self._start_s, self._end_s = time_s[self._first], time_s[self._last]
        usual_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
        self._gap_s = max(GAP_S, GAP_SPACINGS * usual_s)

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Times and values: each column's first, least, greatest and last. NaN marks a gap."""
        middle_s = (self._start_s + self._end_s) / 2
        low, high = np.fmin.reduceat(values, self._first), np.fmax.reduceat(values, self._first)
        first, last = (
            np.where(np.isnan(ends), low, ends) for ends in values[np.array([self._first, self._last])]
        )
        turns, known = np.where(last < first, [high, low], [low, high]), np.isfinite(low)
        time_s = self._joined(known, self._start_s, middle_s, middle_s, self._end_s)
        return time_s, self._joined(known, first, *turns, last)

    def band(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Times, and bounds that enclose every row's."""
        low, high = np.fmin.reduceat(low, self._first), np.fmax.reduceat(high, self._first)
        known = np.isfinite(low)
        time_s = self._joined(known, self._start_s, self._end_s)
        return time_s, self._joined(known, low, low), self._joined(known, high, high)

    def _joined(self, known: Bools, *points: Floats) -> Floats:
        gaps = np.flatnonzero(self._start_s[known][1:] - self._end_s[known][:-1] > self._gap_s) + 1
        return np.insert(np.column_stack(points)[known].ravel(), len(points) * gaps, np.nan)


def spread(rows: Ints, count: int) -> Ints:
    """At most `count` of the rows, evenly spread."""
    return rows[:: len(rows) // count + 1]


def binned(x: Floats, y: Floats, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """The middle of each bin of x, and y's mean and RMS in it; NaN where it is empty."""
    known = np.isfinite(x) & np.isfinite(y)
    rows, total, squares = (np.histogram(x[known], edges, weights=y[known] ** power)[0] for power in range(3))
    rows = np.where(rows > 0, rows, np.nan)
    return (edges[1:] + edges[:-1]) / 2, total / rows, np.sqrt(np.abs(squares) / rows)
