"""Notices a current sensor that is fitted backwards. It only tells; it never flips the sign itself.

More charging current always raises a cell's voltage at once, whatever the cell, so no model is needed.
"""

import math
from collections import deque

from bms.hardware import Sample

STEP_C = 0.05  # a current step worth a vote, in capacities an hour; above a sensor's noise
UNKNOWN_CELL_STEP_A = 0.2  # the same where the capacity is not known
STEP_V = 0.0015  # more than one count of a board that reports millivolts
REMEMBERED = 60  # steps
LEAST_VOTES = 8  # all of them opposing by chance is 1 in 256, and real steps agree
RAISE_SHARE, CLEAR_SHARE = 0.85, 0.6  # of opposing steps

REVERSED = "the current's sign looks reversed: voltage steps oppose it. Change current_sign on its source."


def _direction(step: float, least: float) -> int:
    return (step >= least) - (step <= -least)


class Polarity:
    def __init__(self, capacity_ah: float | None, stale_after_s: float) -> None:
        self.reversed = False
        self._step_a = STEP_C * capacity_ah if capacity_ah else UNKNOWN_CELL_STEP_A
        self._stale_after_s = stale_after_s
        self._votes: deque[tuple[int, int, int]] = deque(maxlen=REMEMBERED)  # 1 agrees, -1 opposes
        self._current = (-math.inf, 0.0)  # time, amperes
        self._cell = 0  # one cell is enough, and is cheap at any size of pack
        self._before = (-math.inf, 0.0, 0.0)  # time, volts, amperes
        self._moved = (0, 0)  # the last directions of the voltage and the current

    @property
    def problem(self) -> str | None:
        return REVERSED if self.reversed else None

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
            self._vote(
                _direction(sample.cell_voltages[self._cell] - volts, STEP_V),
                _direction(self._current[1] - amperes, self._step_a),
            )
        self._before = (sample.time, sample.cell_voltages[self._cell], self._current[1])

    def _vote(self, voltage: int, current: int) -> None:
        votes = (voltage * current, voltage * self._moved[1], self._moved[0] * current)
        self._moved = (voltage, current)
        if not any(votes):
            return
        self._votes.append(votes)
        together, voltage_late, current_late = zip(*self._votes, strict=True)
        opposing = together.count(-1)
        if (cast := opposing + together.count(1)) < LEAST_VOTES:
            return
        # Under a restless load, a reading that is one sample late opposes too; but it agrees once shifted.
        late = max(sum(voltage_late), sum(current_late)) >= -sum(together)
        share = opposing / cast
        self.reversed = share >= CLEAR_SHARE if self.reversed else share >= RAISE_SHARE and not late
