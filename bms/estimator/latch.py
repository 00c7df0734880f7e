"""What waits for each cell's turn: its latest voltage, with the count and the currents at that moment."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import PLAUSIBLE_VOLTAGE_V
from bms.estimator.history import THROUGH, TIME, Moment


class Latch:
    def __init__(self, cells: int, elements: int) -> None:
        self.moment = np.zeros((THROUGH + 2 * elements, cells))
        self.voltage = np.zeros(cells)
        self.fresh = np.zeros(cells, dtype=bool)  # the voltage has not been used
        self.sampled = np.full(cells, -np.inf)  # when the latest usable voltage was
        self.used = np.full(cells, -np.inf)  # when the last one that was used was sampled
        self.reached = np.zeros((THROUGH, cells))  # the time and count that the cell's filters stand at

    def hold(self, time: float, voltages: Sequence[float] | Floats, moment: Moment) -> None:
        """Keep each voltage that is plausible and newer than the cell's last."""
        values = np.asarray(voltages, dtype=float)
        usable = (values > PLAUSIBLE_VOLTAGE_V[0]) & (values < PLAUSIBLE_VOLTAGE_V[1]) & (time > self.sampled)
        np.copyto(self.moment, np.array(moment)[:, None], where=usable)
        np.copyto(self.voltage, values, where=usable)
        self.sampled[usable] = time
        self.fresh |= usable

    def advance(self, cells: Ints) -> tuple[Floats, Floats]:
        """Move the cells to their moments. Returns how far that was, and the moments' currents."""
        moment = self.moment.take(cells, axis=1)
        since = moment[:THROUGH] - self.reached.take(cells, axis=1)
        self.reached[:, cells] = moment[:THROUGH]
        return since, moment[THROUGH:].reshape(2, -1, 1, len(cells))

    def take(self, cells: Ints) -> tuple[Floats, Floats]:
        """Use up the cells' voltages. Returns them, and the time since each cell's last."""
        time = self.moment[TIME, cells]
        interval_s = time - self.used[cells]
        self.used[cells], self.fresh[cells] = time, False
        return self.voltage[cells], interval_s
