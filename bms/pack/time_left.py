"""Time to empty or to full, at the recent mean current."""

import math

from bms.pack.state import PackState

SMOOTHING_S = 60.0  # it follows the load, not each pulse of it
IDLE_C = 0.005  # in capacities an hour; below this the current may be all offset


class TimeLeft:
    def __init__(self, capacity_ah: float) -> None:
        self._idle_a = IDLE_C * capacity_ah
        self._mean_a, self._time = 0.0, -math.inf

    def add(self, time: float, amperes: float | None) -> None:
        if amperes is not None and time > self._time:
            self._mean_a -= math.expm1((self._time - time) / SMOOTHING_S) * (amperes - self._mean_a)
            self._time = time

    def fill(self, state: PackState) -> None:
        amperes = self._mean_a - (state.current_offset_a or 0.0)
        if state.stale or state.remaining_ah is None or not state.usable_ah or abs(amperes) <= self._idle_a:
            return
        if amperes < 0:
            state.time_to_empty_s = round(3600 * state.remaining_ah / -amperes, 0)
        else:
            state.time_to_full_s = round(3600 * (state.usable_ah - state.remaining_ah) / amperes, 0)
