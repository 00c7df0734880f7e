"""Each cell's day: what has been learned of it, and its mean distance from the pack's middle cell."""

from statistics import median

import numpy as np

from bms.estimator.estimate import PackEstimate
from bms.store.history import DAY_S
from bms.store.history_rows import CellDay


class CellDays:
    def __init__(self) -> None:
        self.today: CellDay | None = None  # so far

    def is_over(self, time_s: float) -> bool:
        return not self.today or self.today.time_s // DAY_S != time_s // DAY_S

    def add(self, time_s: float, estimate: PackEstimate) -> None:
        cells, fresh = estimate.cells, ~estimate.stale
        if self.is_over(time_s):
            self._total, self._count = np.zeros((2, len(fresh)))
        self._total += fresh * 100 * (cells.soc - median(cells.soc.tolist()))
        self._count += fresh
        distance = self._total / np.where(self._count, self._count, np.nan)
        learned = cells.capacity_ah, cells.capacity_std_ah, cells.resistance_ohm, cells.resistance_std_ohm
        self.today = CellDay(time_s, np.array([*learned, distance]))
