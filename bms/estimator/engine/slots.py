"""The register store and its round robin: samples are held as they come, and each slot serves the next cells.

Every ampere-second is counted, and each voltage is used at most once, with the current of its own time.
"""

import math

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import PLAUSIBLE_TEMPERATURE_C
from bms.estimator.engine import states
from bms.estimator.engine.group import Group

ABSURD_CURRENT_C = 200.0  # not even a short circuit
TEMPERATURE_STALE_S = 900.0
COLDEST_C, HOTTEST_C = PLAUSIBLE_TEMPERATURE_C
SHARE_EVERY_S = 3600.0


class Slots:
    def __init__(self, groups: list[Group], cells_per_slot: int) -> None:
        """The first group is the largest."""
        self._groups, self._slot_size = groups, cells_per_slot
        owned = sorted([(each.index, owner, each) for owner in groups for each in owner.cells])
        self._owners, self._cells = [row[1] for row in owned], [row[2] for row in owned]
        self._absurd_a = ABSURD_CURRENT_C * min([owner.capacity_ah for owner in groups])
        self._voltages, self._soc, self._soc_std = np.zeros((3, len(owned)))
        self._turn, self._temperature_time, self._shared_time = 0, -math.inf, -math.inf

    def record(self, time: float, voltages: Floats | None, current: float, temperature_c: float) -> None:
        """NaN and absurd values are ignored."""
        measured = COLDEST_C < temperature_c < HOTTEST_C
        if measured:
            self._temperature_time = time
        for group in self._groups:
            curves = group.typical.ekf.curves
            if measured or time - self._temperature_time > TEMPERATURE_STALE_S:
                curves.set_temperature(temperature_c if measured else curves.temperature_c, measured)
            if abs(current) < self._absurd_a:
                group.typical.record(time, current / group.capacity_ah)
            if voltages is not None:
                group.hold(time, voltages)

    def serve(self, now: float) -> None:
        for group in self._groups:
            group.serve_typical()
        end = min(self._turn + self._slot_size, len(self._cells))
        for index in range(self._turn, end):
            group = self._owners[index]
            group.serve(self._cells[index])
        self._turn = end % len(self._cells)
        if now - self._shared_time > SHARE_EVERY_S:
            self._shared_time = now
            self._share_offset()

    def report(self, now: float, soc: Floats, soc_std: Floats) -> None:
        for group in self._groups:
            group.report(now, soc, soc_std)

    def run(
        self,
        time_s: Floats,
        voltages: Floats,
        current_a: Floats,
        temperature_c: Floats,
        soc: Floats,
        std: Floats,
    ) -> None:
        """One sample and one slot for each row of a log, with every cell's SoC and std after each."""
        cells = len(self._cells)
        for row in range(len(time_s)):
            for index in range(cells):
                self._voltages[index] = voltages[row, index]
            self.record(time_s[row], self._voltages, current_a[row], temperature_c[row])
            self.serve(time_s[row])
            self.report(time_s[row], self._soc, self._soc_std)
            for index in range(cells):
                soc[row, index], std[row, index] = self._soc[index], self._soc_std[index]

    def _share_offset(self) -> None:
        """There is one sensor. Other groups take the largest one's word on it where that is the surer."""
        leader = self._groups[0]
        known = leader.typical.bank.best
        for group in self._groups[1:]:
            scale = leader.capacity_ah / group.capacity_ah
            mean, variance = scale * known.x[states.OFFSET], scale**2 * known.P[states.OFFSET][states.OFFSET]
            group.typical.bank.adopt(states.OFFSET, mean, variance)
