"""Trips on a cell whose reading stays the same through a charge, or a swing of current, that must move it.

A steady reading is no fault at rest, nor while an instrument holds the voltage. The pack's own check
needs a current sensor, and must bear weeks of unknown use. This one goes by the instrument, which tells it
when a voltage is held, and so it can judge each cell alone as strictly as that one judges a whole board.
"""

import math

import numpy as np

from bms.arrays import Bools
from bms.cycler.expectation import SENSOR_LAG_S
from bms.cycler.interlocks import Cells
from bms.cycler.trips import Cause, Trip
from bms.hardware import Output

STEPS_V = (0.001, 0.01)  # the next two have a value for a board that reads in each of these steps
STILL_SHARES = (0.15, 0.5)  # of the capacity; bms/pack/frozen.py has what real cells did
SWING_C = (1.0, 4.0)  # 1C moves even a cell that is built for power by about 4 mV
SWING_V = 0.01  # for each cell; the instrument's meter must have moved too, as a capacity may be wrong
HELD_SHARE = 0.9  # with less of the current that is set, the instrument is holding a voltage


class Stillness:
    def __init__(self, cells: Cells, capacity_ah: float | None) -> None:
        count = len(cells.voltages)
        self._capacity_ah = capacity_ah or math.inf
        self._voltages, self._charge_ah = cells.voltages, 0.0
        self._step_v: float | None = None  # the least that any reading has moved
        # For each cell: when it last moved, and what has happened since.
        self._moved, self._passed_ah = np.full(count, cells.time), np.zeros(count)
        self._least = np.full((count, 2), math.inf)  # the instrument's amperes and volts
        self._most = -self._least
        self._due = np.full(count, math.inf)  # when it must have moved again

    def add_cells(self, now: float, cells: Cells) -> None:
        moves_v = np.abs(cells.voltages - self._voltages)
        if (moved := moves_v > 0).any():
            self._voltages, self._step_v = cells.voltages, min(self._step_v or math.inf, moves_v[moved].min())
            self._moved[moved], self._passed_ah[moved] = now, 0.0
            self._least[moved], self._most[moved], self._due[moved] = math.inf, -math.inf, math.inf

    def add_charge(self, now: float, charge_ah: float, share_flowing: float) -> None:
        """`charge_ah` is the run's net total. Either direction counts."""
        if share_flowing >= HELD_SHARE:
            self._passed_ah += abs(charge_ah - self._charge_ah)
            self._must_move(self._passed_ah >= self._scaled(STILL_SHARES), now)
        self._charge_ah = charge_ah

    def add_output(self, now: float, output: Output, age_s: float) -> None:
        """Only for a current under which the cells were read: a slow board may miss a pulse altogether."""
        if (still := self._moved <= now - age_s).any():
            reading = output.current_a, output.voltage_v
            self._least[still] = np.minimum(self._least[still], reading)
            self._most[still] = np.maximum(self._most[still], reading)
            swing = self._scaled(SWING_C), SWING_V * len(still)
            self._must_move((self._most - self._least >= swing).all(axis=1), now)

    def judge(self, cells: Cells) -> Trip | None:
        cell = int(self._due.argmin())
        if cells.time <= self._due[cell]:
            return None
        volts, seconds = cells.voltages[cell], cells.time - self._moved[cell]
        return Trip(
            Cause.STALE,
            f"cell {cell + 1} has read {volts:.3f} V for {seconds:.0f} s, under a current that must move it. "
            "The reading is frozen: restart the board, and check it with a voltmeter.",
        )

    def _scaled(self, of_capacity: tuple[float, float]) -> float:
        return float(np.interp(self._step_v or 0.0, STEPS_V, of_capacity)) * self._capacity_ah

    def _must_move(self, which: Bools, now: float) -> None:
        np.minimum(self._due, now + SENSOR_LAG_S, out=self._due, where=which)
