"""Watches how well each cell's voltage fits, and says when it contradicts the cell's state."""

import numpy as np

from bms.arrays import Floats, Ints
from bms.estimator import tuning

TRIAL_S = 600.0  # how long after a restart a stored SoC is on trial
OVERTURNED_SOC = 0.05  # it has lost if the estimate leaves it by this much and by three of its std


class FitWatch:
    def __init__(self, cells: int) -> None:
        self._mean_square = np.zeros(cells)
        self._next_doubt = np.full(cells, -np.inf)
        self._doubted = np.zeros(cells, dtype=bool)
        self._stored = np.zeros(cells)
        self._tolerance = np.full(cells, np.inf)

    def misfit(self) -> Floats:
        return np.sqrt(self._mean_square)

    def observe(self, cells: Ints, squared: Floats, interval_s: Floats, now: float) -> Ints:
        """Take in each cell's squared misfit. Returns the cells whose state can no longer be believed."""
        mean = self._mean_square[cells]
        mean += (squared - mean) * np.minimum(interval_s / tuning.MISFIT_TAU_S, 1 / tuning.MISFIT_SAMPLES)
        self._mean_square[cells] = mean
        if mean.max() <= tuning.DOUBT_MISFIT**2:
            return cells[:0]
        doubted = cells[
            (np.minimum(mean, squared) > tuning.DOUBT_MISFIT**2) & (now >= self._next_doubt[cells])
        ]
        self._next_doubt[doubted] = now + tuning.DOUBT_EVERY_S
        self._doubted[doubted] = True
        return doubted

    def remember(self, cells: Ints, soc: Floats, variance: Floats) -> None:
        """Put a restored SoC on trial. One that was widened enough gives way with no misfit at all."""
        self._stored[cells] = soc
        self._tolerance[cells] = np.maximum(3 * np.sqrt(variance), OVERTURNED_SOC)

    def forget(self, cells: Ints) -> None:
        self._mean_square[cells], self._tolerance[cells] = 0, np.inf

    def take_doubted(self, starting_soc: Floats, running_s: Floats) -> list[int]:
        """`starting_soc` is today's estimate less what was counted in the `running_s` since the start."""
        on_trial = (running_s > 0) & (running_s < TRIAL_S)
        self._doubted |= on_trial & (np.abs(starting_soc - self._stored) > self._tolerance)
        cells = np.flatnonzero(self._doubted)
        self._doubted[cells], self._tolerance[cells] = False, np.inf
        return [int(cell) for cell in cells]
