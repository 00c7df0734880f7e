"""Notices a current sensor that is fitted backwards. It only tells; it never flips the sign itself.

More charging current always raises a cell's voltage at once, whatever the cell, so no model is needed.
"""

import math
from collections import deque

from bms.hardware import Sample

STEP_C = 0.05  # a current step worth a vote, in capacities an hour; above a sensor's noise
UNKNOWN_CELL_STEP_A = 0.2  # the same where the capacity is not known
STEP_V = 0.0015  # more than one count of a board that reports millivolts
VOTES = 30  # the steps remembered
LEAST_VOTES = 8  # all of them opposing by chance is 1 in 256, and real steps agree
RAISE_SHARE, CLEAR_SHARE = 0.85, 0.5  # of opposing steps; sources that lag each other give about a half


class Polarity:
    def __init__(self, capacity_ah: float | None, stale_after_s: float) -> None:
        self.reversed = False
        self._step_a = STEP_C * capacity_ah if capacity_ah else UNKNOWN_CELL_STEP_A
        self._stale_after_s = stale_after_s
        self._votes: deque[bool] = deque(maxlen=VOTES)
        self._current = (-math.inf, 0.0)  # time, amperes
        self._cell = 0  # one cell is enough, and is cheap at any size of pack
        self._before = (-math.inf, 0.0, 0.0)  # time, volts, amperes

    def add(self, sample: Sample) -> None:
        if sample.current is not None:
            self._current = (sample.time, sample.current)
        if not sample.cell_voltages or sample.time - self._current[0] > self._stale_after_s:
            return
        time, volts, amperes = self._before
        if sample.time - time > self._stale_after_s:
            self._cell = next(n for n, value in enumerate(sample.cell_voltages) if not math.isnan(value))
        elif math.isnan(sample.cell_voltages[self._cell]):
            return
        else:
            self._vote(sample.cell_voltages[self._cell] - volts, self._current[1] - amperes)
        self._before = (sample.time, sample.cell_voltages[self._cell], self._current[1])

    def _vote(self, step_v: float, step_a: float) -> None:
        if abs(step_v) >= STEP_V and abs(step_a) >= self._step_a:
            self._votes.append(step_v * step_a < 0)
            if len(self._votes) >= LEAST_VOTES:
                share = sum(self._votes) / len(self._votes)
                self.reversed = share >= (CLEAR_SHARE if self.reversed else RAISE_SHARE)
