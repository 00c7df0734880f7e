"""A pack's last hours for the chart, in a fixed amount of memory. What was stale is a gap, not a line."""

import json
import math

import numpy as np

from bms.arrays import Floats
from bms.hardware import Sample
from bms.pack.points import Spread
from bms.pack.state import PackState

SPANS_S = (600, 3600, 6 * 3600, 24 * 3600)  # of the pack's clock
POINTS = 300  # in each span; about one to every three pixels of a wide chart
COLUMNS = ("time_s", "soc", "soc_std", "volts_min", "volts_max", "current_min", "current_max", "current")
_TIME, _SOC, _STD, _V_MIN, _V_MAX, _A_MIN, _A_MAX, _A_SUM, _A_COUNT = range(9)
_LEAST, _MOST, _LATEST = [_V_MIN, _A_MIN], [_V_MAX, _A_MAX], [_TIME, _SOC, _STD]


class History:
    """Each point holds the latest SoC of its stretch of time, and the extremes of voltage and current."""

    def __init__(self) -> None:
        self._steps_s = np.array(SPANS_S) / POINTS
        self._points = np.full((len(SPANS_S), POINTS, _A_COUNT + 1), np.nan)
        self._newest = np.full(len(SPANS_S), -1)
        self._now = 0.0
        self._currents = Spread()  # since the last state

    def add_sample(self, sample: Sample) -> None:
        """States come too seldom to catch a pulse, so the current is taken from every sample."""
        if sample.current is not None:
            self._currents.add(sample.current, 1.0)

    def add_state(self, state: PackState) -> None:
        row = self._take_row(state)
        self._now, spans = state.elapsed_s, np.arange(len(SPANS_S))
        stretches = (self._now // self._steps_s).astype(int)
        places = stretches % POINTS
        old = self._points[spans, places]
        old[stretches != self._newest] = np.nan
        old[:, _LATEST] = row[_LATEST]
        old[:, _LEAST] = np.fmin(old[:, _LEAST], row[_LEAST])
        old[:, _MOST] = np.fmax(old[:, _MOST], row[_MOST])
        old[:, _A_SUM:] = np.where(np.isnan(old[:, _A_SUM:]), 0, old[:, _A_SUM:]) + row[_A_SUM:]
        self._points[spans, places], self._newest = old, stretches

    def to_json(self, span_s: int) -> bytes:
        """A list for each of `COLUMNS`, oldest first, with null for what was not known."""
        points = self._points[SPANS_S.index(span_s)]
        points = points[points[:, _TIME] > self._now - span_s]
        points = points[points[:, _TIME].argsort()]
        points[:, _A_SUM] /= np.where(points[:, _A_COUNT] > 0, points[:, _A_COUNT], np.nan)
        columns = {
            name: [value if math.isfinite(value) else None for value in values]
            for name, values in zip(COLUMNS, points[:, :_A_COUNT].round(4).T.tolist(), strict=True)
        }
        return json.dumps({"span_s": span_s, "now_s": self._now} | columns, separators=(",", ":")).encode()

    def _take_row(self, state: PackState) -> Floats:
        currents, self._currents = self._currents, Spread()
        if not currents.weight and state.current is not None:  # a slow source, whose reading still holds
            currents.add(state.current, 1.0)
        soc = (None, None) if state.stale else (state.soc, state.soc_std)
        extremes = state.lowest_cell_voltage, state.highest_cell_voltage, currents.least, currents.most
        return np.array([state.elapsed_s, *soc, *extremes, currents.total, currents.weight], float)
