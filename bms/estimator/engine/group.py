"""Like cells in series: their typical cell, and each one's difference from it.

Voltages gather into a frame, which closes once every cell that is still heard from has one. The typical cell
takes the frame's median, so no broken channel can drag it.
"""

import math
from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import PLAUSIBLE_VOLTAGE_V
from bms.cell.model import CellModel
from bms.estimator.engine import difference, states
from bms.estimator.engine.count import Moment
from bms.estimator.engine.difference import Cell, Differences
from bms.estimator.engine.gaussian import Gaussian
from bms.estimator.engine.tuning import Tuning
from bms.estimator.engine.typical import Typical

LOWEST_V, HIGHEST_V = PLAUSIBLE_VOLTAGE_V
PREDICT_EVERY_S = 60.0  # with no voltage. What is reported includes all the charge counted meanwhile
SKEW_ERROR = 0.5  # of the change in polarisation between a cell's sample and the frame's last
SCATTER_GAIN = 2.0  # a std over the lower third of the cells' misses, which few odd cells cannot raise
DEFINITION_STD = 0.002  # of SoC: "full" and "empty" themselves are no sharper
UNSEEN_EMPTY = (
    0.8  # of the model's `empty_std`, that no voltage settles: the lower knee's shape is a cell's own
)
WIDEST_STD = 0.5  # of anything between 0 and 1
TRUSTED_MISFIT = 2.0  # beyond this, the reported std grows in proportion


class Group:
    def __init__(self, model: CellModel, members: Sequence[int], tuning: Tuning, stale_after_s: float):
        self.model, self.capacity_ah = model, model.capacity_ah
        self.empty_std = UNSEEN_EMPTY * model.empty_std
        self.typical = Typical(model, tuning, stale_after_s)
        self.differences = Differences(self.typical)
        self.members = np.array(members)
        self.cells = [Cell(index) for index in members]
        self._stale_after_s, self._first_time = stale_after_s, math.inf
        self._frame, self._polarisation, self._complete = Moment(), 0.0, False
        self._values = np.zeros(len(members))

    def hold(self, time: float, voltages: Floats) -> None:
        """Keep each voltage that is plausible and newer than its cell's last. They are the whole pack's."""
        moment = self.typical.count.at(time)
        if moment is None:
            return
        self._first_time = min(self._first_time, time)
        polarisation, taken, held, heard, again = 0.0, 0, 0, 0, False
        for cell in self.cells:
            volts = voltages[cell.index]
            if LOWEST_V < volts < HIGHEST_V and time > cell.sampled:
                if not taken:
                    polarisation = self.typical.ekf.load(moment)
                    self._frame.copy(moment, self.typical.ekf.curves.elements)
                taken, again = taken + 1, again or cell.held
                cell.held, cell.sampled, cell.voltage = True, time, volts
                cell.polarisation, cell.current = polarisation, moment.through[0]
            held += cell.held
            heard += cell.held or time - max(cell.sampled, self._first_time) <= self._stale_after_s
        if taken:
            self._polarisation = polarisation
            self._complete = held == heard or (again and 2 * held > heard)

    def serve_typical(self) -> None:
        if self._complete:
            self._close_frame()
        elif self.typical.count.latest.age_s > self.typical.reached.age_s + PREDICT_EVERY_S:
            self.typical.advance(self.typical.count.latest)

    def serve(self, cell: Cell) -> None:
        if cell.fresh or self.typical.reached.age_s > cell.age_s + PREDICT_EVERY_S:
            self.differences.predict(cell)
            if cell.fresh:
                self.differences.correct(cell)

    def catch_up(self) -> None:
        """Bring every filter to the latest sample."""
        self.serve_typical()
        self.typical.advance(self.typical.count.latest)
        for cell in self.cells:
            self.differences.predict(cell)
            self.serve(cell)

    def resume(
        self, corrected_s: float, count: list[float], bank: list[Gaussian], cells: list[Gaussian]
    ) -> None:
        """Take stored registers, which had caught up."""
        typical = self.typical
        typical.count.restore(count)
        typical.reached.copy(typical.count.latest, 1)
        typical.corrected_s, typical.bank.filters = corrected_s, bank
        typical.bank.settle()
        for cell, stored in zip(self.cells, cells, strict=True):
            cell.filter, cell.age_s, cell.corrected_s = stored, typical.reached.age_s, corrected_s

    def report(self, time: float, soc: Floats, soc_std: Floats) -> None:
        """Write each cell's SoC and std at its place in the pack."""
        typical, bank = self.typical, self.typical.bank
        depth = bank.depth - (typical.count.latest.charge - typical.reached.charge)
        least = (self.empty_std * depth / bank.capacity) ** 2
        common = max(bank.soc_variance, least) + typical.unseen_variance(time) + DEFINITION_STD**2
        for cell in self.cells:
            x = cell.filter.x
            own = (depth + x[states.DEEPER]) / (1 + x[states.LARGER])
            variance = common
            if len(self.cells) > 1:
                variance += (
                    difference.honest(difference.variance(cell.filter, own), own - depth) / bank.capacity**2
                )
            variance *= max(max(typical.misfit, cell.misfit) / TRUSTED_MISFIT**2, 1.0)
            soc[cell.index] = min(max(1 - own / bank.capacity, 0.0), 1.0)
            soc_std[cell.index] = min(math.sqrt(variance), WIDEST_STD)

    def read(self) -> tuple[Floats, Floats, Floats]:
        """For each cell: the states' means, their variances, and (misfit, time, voltage, placed)."""
        cells = len(self.cells)
        means, variances = np.empty((2, states.DIFFERENCE, cells))
        latest = np.empty((4, cells))
        for n in range(cells):
            cell = self.cells[n]
            for i in range(states.DIFFERENCE):
                means[i, n], variances[i, n] = cell.filter.x[i], cell.filter.P[i][i]
            variances[states.DEEPER, n] = difference.honest(
                variances[states.DEEPER, n], means[states.DEEPER, n]
            )
            latest[0, n] = math.sqrt(max(cell.misfit, self.typical.misfit))
            latest[1, n], latest[2, n], latest[3, n] = cell.sampled, cell.voltage, cell.placed
        return np.asarray(means), np.asarray(variances), np.asarray(latest)

    def _close_frame(self) -> None:
        """A voltage that was sampled earlier is brought to the frame's current first."""
        self._complete, held = False, 0
        for cell in self.cells:
            if cell.held:
                cell.difference = cell.voltage - cell.polarisation + self._polarisation
                self._values[held], held = cell.difference, held + 1
        voltage = _select(self._values, held, held // 2)
        if held % 2 == 0:  # either middle value, or anything between, is a median
            self.typical.ekf.expect(self.typical.bank.best)
            lower = _select(self._values, held, held // 2 - 1)
            voltage = min(max(self.typical.ekf.voltage, lower), voltage)
        self.typical.correct(self._frame, voltage)

        held = 0
        for cell in self.cells:
            if cell.held:
                cell.held, cell.fresh, cell.loaded = False, len(self.cells) > 1, cell.current
                cell.difference -= voltage
                cell.skew = SKEW_ERROR * (cell.polarisation - self._polarisation)
                self._values[held] = abs(
                    cell.difference - cell.expected - cell.filter.x[states.JOINT] * cell.loaded
                )
                held += 1
        if len(self.cells) > 1:
            self.differences.refer(voltage, SCATTER_GAIN * _select(self._values, held, (held - 1) // 3))


def _select(values: Floats, count: int, rank: int) -> float:
    """The value of that rank among the first `count`, which it reorders (Hoare's FIND)."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    found: float = values[rank]
    return found
