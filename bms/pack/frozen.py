"""Notices a source that goes on sending its last voltages, by the charge that has flowed since they moved.

At rest no charge is counted, so steady readings are then no fault.
"""

import math

import numpy as np

from bms.arrays import Bools, Floats

# In capacities. Real LFP cells in slow tests held a reading to 1 mV for up to 0.08, and to 10 mV for 0.31.
ALL_STILL = 0.12
ONE_STILL = 0.35  # for one cell beside others that move, and for a source that reads coarsely
COARSE_V = (0.004, 0.011)  # where its smallest step lies
REST_C = 0.01  # in capacities an hour; less may be a sensor's offset, or go through a balancer
TAPER = 0.9  # a charger that holds the voltage lets the current fall by this, again and again


class Throughput:
    """The charge that has passed through a pack, either way, in capacities. With none known it stays 0."""

    def __init__(self, capacity_ah: float | None) -> None:
        self.total = 0.0
        self.c_rate = 0.0  # 0 at rest
        self._capacity_ah = capacity_ah or math.inf
        self._time = -math.inf

    def add(self, time: float, amperes: float, longest_s: float) -> None:
        c_rate, seconds = amperes / self._capacity_ah, time - self._time
        self.c_rate, self._time = c_rate if abs(c_rate) > REST_C else 0.0, time
        if 0 < seconds <= longest_s:
            self.total += abs(self.c_rate) * seconds / 3600


class Stillness:
    """Of one source."""

    def __init__(self, cells: int, throughput: Throughput) -> None:
        self.frozen = np.zeros(cells, bool)
        self.all_frozen = False
        self._throughput = throughput
        self._volts = np.full(cells, np.nan)
        self._moved_at = np.full(cells, np.nan)  # the throughput then
        self._any_moved_at = math.nan
        self._least_step_v = math.inf
        self._least_charge_c = math.inf  # since a voltage last moved
        self._amperes = math.nan
        self._current_moved_at = 0.0

    def judge(self, volts: Floats, read: Bools) -> Bools:
        """Take in the voltages of the cells that were `read`. Returns the cells that are frozen."""
        total, c_rate = self._throughput.total, self._throughput.c_rate
        moved = (volts != self._volts) & read
        if np.count_nonzero(moved):
            if self._least_step_v > COARSE_V[0]:
                steps = np.abs(volts[moved] - self._volts[moved])
                self._least_step_v = np.fmin.reduce(steps, initial=self._least_step_v)
            np.putmask(self._volts, moved, volts)
            np.putmask(self._moved_at, moved, total)
            self._any_moved_at, self._least_charge_c = total, math.inf
        elif 0 < c_rate < TAPER * self._least_charge_c and not self.all_frozen:
            if self._least_charge_c < math.inf:
                self._moved_at[~np.isnan(self._volts) & ~self.frozen] = self._any_moved_at = total
            self._least_charge_c = c_rate
        coarse = COARSE_V[0] < self._least_step_v < COARSE_V[1]
        self.all_frozen = total - self._any_moved_at > (ONE_STILL if coarse else ALL_STILL)
        np.less(self._moved_at, total - (0 if self.all_frozen else ONE_STILL), out=self.frozen)
        return self.frozen

    def current_is_frozen(self, amperes: float) -> bool:
        """Take in its current, which is believed for as long as either it or a voltage moves."""
        if amperes != self._amperes:
            self._amperes, self._current_moved_at = amperes, self._throughput.total
        return self.all_frozen and self._throughput.total - self._current_moved_at >= ALL_STILL / 2
