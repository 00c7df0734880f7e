"""Watches how well each cell's voltage fits, and says when it contradicts the cell's state."""

import numpy as np

from bms.arrays import Floats, Ints
from bms.estimator import tuning

TRIAL_S = 600.0  # how long after a restart a stored SoC is on trial
OVERTURNED_SOC = 0.05  # it has lost if the estimate leaves it by this much and by three of its std


class FitWatch:
    def __init__(self, cells: int) -> None:
        self._mean_square = np.zeros(cells)
        self._watched_s = np.zeros(cells)  # time with voltages
        self._next_doubt_s = np.zeros(cells)
        self._doubted = np.zeros(cells, dtype=bool)
        self._stored = np.zeros(cells)
        self._tolerance = np.full(cells, np.inf)

    def misfit(self) -> Floats:
        return np.sqrt(self._mean_square)

    def observe(self, cells: Ints, owners: Ints, squared: Floats, interval_s: Floats) -> Ints:
        """Take in each filter's squared misfit. A bank is judged by its best. Returns the cells to doubt."""
        if len(owners) != len(cells):
            best, intervals = np.full((2, len(self._doubted)), np.inf)
            np.minimum.at(best, owners, squared)
            intervals[owners] = interval_s
            squared, interval_s = best[cells], intervals[cells]
        else:
            cells = owners
        seconds = np.minimum(interval_s, tuning.MISFIT_TAU_S / tuning.MISFIT_SAMPLES)
        mean = self._mean_square[cells]
        mean += (np.minimum(squared, tuning.MISFIT_CAP**2) - mean) * seconds / tuning.MISFIT_TAU_S
        self._mean_square[cells] = mean
        self._watched_s[cells] += seconds
        if mean.max() <= tuning.DOUBT_MISFIT**2:
            return cells[:0]
        doubted = cells[
            (mean > tuning.DOUBT_MISFIT**2) & (self._watched_s[cells] >= self._next_doubt_s[cells])
        ]
        self._next_doubt_s[doubted] = self._watched_s[doubted] + tuning.DOUBT_EVERY_S
        self._doubted[doubted] = True
        return doubted

    def remember(self, cells: Ints, soc: Floats, variance: Floats) -> None:
        """Put a restored SoC on trial. One that was widened enough gives way with no misfit at all."""
        self._stored[cells] = np.clip(soc, 0, 1)
        self._tolerance[cells] = np.maximum(3 * np.sqrt(variance), OVERTURNED_SOC)

    def forget(self, cells: Ints) -> None:
        self._mean_square[cells], self._tolerance[cells] = 0, np.inf

    def take_doubted(self, soc: Floats) -> list[int]:
        on_trial = (self._watched_s > 0) & (self._watched_s < TRIAL_S)
        self._doubted |= on_trial & (np.abs(soc - self._stored) > self._tolerance)
        cells = np.flatnonzero(self._doubted)
        self._doubted[cells], self._tolerance[cells] = False, np.inf
        return [int(cell) for cell in cells]
