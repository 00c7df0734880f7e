"""The register store: the state and covariance of every hypothesis of every cell, in one array.

A column is one filter. A cell has one, its first, once it has converged; until then it has a bank of them.
"""

import numpy as np

from bms.arrays import Floats, Ints
from bms.estimator.tuning import HYPOTHESES

# The Kalman state.
SOC = 0
GAIN = 1  # the model's capacity over the cell's: SoC is linear in it
OFFSET = 2  # amperes that the current sensor reads too high
RESISTANCE = 3  # the cell's over the model's
REST_ERROR = 4  # of the quasi-static voltage, in its own std
LOAD_ERROR = 5  # of the polarisation, in its own std
STATES = 6

# What else a filter carries.
BRANCH_LOW, BRANCH_HIGH = 6, 7  # the bounds of the hysteresis state h, which meet once the cell has moved
MEANS = 8  # the registers up to here are averaged when hypotheses merge
LOG_WEIGHT = 8  # minus infinity where the hypothesis is not in use
COVARIANCE = 9
SIZE = COVARIANCE + STATES * STATES


def covariance(filters: Floats) -> Floats:
    """A view, (state, state, ...), of the covariance in a contiguous block of filters."""
    return filters[COVARIANCE:].reshape(STATES, STATES, *filters.shape[1:])


def variances(filters: Floats) -> Floats:
    """A view of that covariance's diagonal."""
    return filters[COVARIANCE :: STATES + 1]


class RegisterStore:
    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.filters = np.zeros((SIZE, HYPOTHESES, cells))
        self.filters[LOG_WEIGHT, 1:] = -np.inf
        self.columns = self.filters.reshape(SIZE, -1)  # the same memory: hypothesis * cells + cell
        self.banked = np.zeros(cells, dtype=bool)  # more than one hypothesis is live

    def live(self, cells: Ints) -> tuple[Ints, Ints]:
        """The columns in use by these cells, and the cell of each."""
        hypothesis, which = np.nonzero(self.filters[LOG_WEIGHT].take(cells, axis=1) > -np.inf)
        owners = cells[which]
        return hypothesis * self.cells + owners, owners

    def set(self, cells: Ints, filters: Floats) -> None:
        """Give each cell one filter."""
        self.filters[:, 0, cells] = filters
        self.filters[LOG_WEIGHT, 0, cells] = 0
        self.filters[LOG_WEIGHT, 1:, cells] = -np.inf
        self.banked[cells] = False

    def weights(self, cells: Ints) -> Floats:
        """(hypothesis, cell), adding up to one for each cell."""
        log_weight = self.filters[LOG_WEIGHT].take(cells, axis=1)
        weight = np.exp(log_weight - log_weight.max(axis=0))
        return np.asarray(weight / weight.sum(axis=0))

    def moments(self, states: slice = slice(MEANS)) -> tuple[Floats, Floats]:
        """Each cell's mean of these registers, and variance of those that are Kalman states."""
        mean, variance = self.filters[states, 0].copy(), variances(self.filters)[states, 0].copy()
        if (cells := np.flatnonzero(self.banked)).size:
            weight, values = self.weights(cells), self.filters[states].take(cells, axis=2)
            mean[:, cells] = centre = (weight * values).sum(axis=1)
            apart = (values - centre[:, None])[: len(variance)]
            variance[:, cells] = (
                weight * (variances(self.filters)[states].take(cells, axis=2) + apart**2)
            ).sum(axis=1)
        return mean, variance

    def merged(self, cells: Ints) -> Floats:
        """For each cell, the one filter with its bank's mean and covariance."""
        result = self.filters[:, 0].take(cells, axis=1)
        if (banked := self.banked[cells]).any():
            weight, bank = self.weights(cells[banked]), self.filters.take(cells[banked], axis=2)
            bank[LOG_WEIGHT] = 0
            apart = bank[:STATES] - (weight * bank[:STATES]).sum(axis=1, keepdims=True)
            covariance(bank)[...] += apart[:, None] * apart
            result[:, banked] = (weight * bank).sum(axis=1)
        result[LOG_WEIGHT] = 0
        return result
