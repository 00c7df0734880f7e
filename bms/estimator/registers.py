"""The register store: the state and covariance of every cell.

A block of filters is an array (register, hypothesis, cell). A cell has one hypothesis once it has converged,
and a bank of them until then.
"""

import numpy as np

from bms.arrays import Floats, Ints
from bms.estimator.tuning import HYPOTHESES

SOC = 0
GAIN = 1  # the model's capacity over the cell's: SoC is linear in it
OFFSET = 2  # amperes that the current sensor reads too high
RESISTANCE = 3  # the cell's over the model's
BRANCH = 4  # the hysteresis state h, from -1 to 1
REST_ERROR = 5  # of the quasi-static voltage, in its own std
LOAD_ERROR = 6  # of the polarisation, in its own std
STATES = 7

LOG_WEIGHT = STATES
COVARIANCE = STATES + 1
SIZE = COVARIANCE + STATES * STATES


def covariance(filters: Floats) -> Floats:
    """A view of the covariance: (state, state, hypothesis, cell)."""
    return filters[COVARIANCE:].reshape(STATES, STATES, *filters.shape[1:])


def variances(filters: Floats) -> Floats:
    """A view of that covariance's diagonal."""
    return filters[COVARIANCE :: STATES + 1]


def weights(log_weight: Floats) -> Floats:
    """(hypothesis, cell), adding up to one for each cell."""
    weight: Floats = np.exp(log_weight - log_weight.max(axis=0))
    weight /= weight.sum(axis=0)
    return weight


def merged(bank: Floats) -> Floats:
    """For each cell, the one filter with its bank's mean and covariance."""
    weight = weights(bank[LOG_WEIGHT])
    single: Floats = (weight * bank).sum(axis=1, keepdims=True)
    apart = bank[:STATES] - single[:STATES]
    covariance(single)[:, :, 0] += np.einsum("ihc,jhc->ijc", weight * apart, apart)
    single[LOG_WEIGHT] = 0
    return single


class RegisterStore:
    def __init__(self, cells: int) -> None:
        self.singles = np.zeros((SIZE, 1, cells))
        self.banks = np.zeros((SIZE, HYPOTHESES, cells))
        self.banked = np.zeros(cells, dtype=bool)  # which of the two holds the cell

    def read(self, cells: Ints, banked: bool) -> Floats:
        return (self.banks if banked else self.singles).take(cells, axis=2)

    def write(self, cells: Ints, filters: Floats) -> None:
        """`cells` rise."""
        if len(cells):
            banked = filters.shape[1] > 1
            # Neighbours, as in most slots, are copied several times faster as a slice.
            where = slice(cells[0], cells[-1] + 1) if cells[-1] - cells[0] < len(cells) else cells
            (self.banks if banked else self.singles)[:, :, where] = filters
            self.banked[where] = banked

    def merged(self, cells: Ints) -> Floats:
        """One filter for each cell, whether it has a bank or not."""
        filters, banked = self.read(cells, False), self.banked[cells]
        if banked.any():
            filters[:, :, banked] = merged(self.read(cells[banked], True))
        return filters

    def moments(self, states: int = STATES) -> tuple[Floats, Floats]:
        """The mean and variance, (state, cell), of the first few states."""
        mean, variance = self.singles[:states, 0].copy(), variances(self.singles)[:states, 0].copy()
        if self.banked.any():
            weight, values = weights(self.banks[LOG_WEIGHT]), self.banks[:states]
            centre = (weight * values).sum(axis=1)
            spread = variances(self.banks)[:states] + (values - centre[:, None]) ** 2
            np.copyto(mean, centre, where=self.banked)
            np.copyto(variance, (weight * spread).sum(axis=1), where=self.banked)
        return mean, variance
