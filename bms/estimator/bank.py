"""A bank of filters, for a cell whose SoC is too uncertain for one Gaussian: when to make one, and end it."""

import numpy as np

from bms.arrays import Bools, Floats
from bms.estimator import tuning
from bms.estimator.registers import LOG_WEIGHT, SOC, STATES, covariance, variances, weights

REACH_STD = 3.0  # the bank covers this much either side of the mean
WIDTH_SHARE = 0.5  # a hypothesis's std, of the distance to its neighbours
# The hypotheses crowd towards the ends, where the curve bends most.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, tuning.HYPOTHESES + 1)))[:, None] / 2
_CENTRES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES, axis=0)


def needs_spreading(singles: Floats) -> Bools:
    return np.asarray(variances(singles)[SOC, 0] > tuning.SPREAD_STD**2)


def spread(singles: Floats, soc_range: Floats) -> Floats:
    """Each cell's one filter as slices along SoC, inside `soc_range`."""
    mean, variance = singles[SOC], variances(singles)[SOC]
    low = np.maximum(mean - REACH_STD * np.sqrt(variance), soc_range[0])
    high = np.minimum(mean + REACH_STD * np.sqrt(variance), soc_range[1])
    shift, width = low + (high - low) * _CENTRES - mean, (high - low) * _WIDTHS
    along = covariance(singles)[SOC] / variance  # how the other states go with SoC
    bank = np.repeat(singles, tuning.HYPOTHESES, axis=1)
    bank[:STATES] += along * shift
    covariance(bank)[...] -= along[:, None] * along * (variance - (WIDTH_SHARE * width) ** 2)
    bank[LOG_WEIGHT] = np.log(width) - shift**2 / (2 * variance)
    return bank


def favour(bank: Floats, soc: Floats) -> None:
    """Weight a bank towards `soc`, with tails heavy enough for the voltage to overrule that within seconds.

    Otherwise a wide bank that is cut off at full or empty would move the estimate by its shape alone.
    """
    bank[LOG_WEIGHT] -= np.log1p(((bank[SOC] - soc) / tuning.DOUBT_CORE) ** 2)


def has_settled(bank: Floats) -> Bools:
    """Whether one Gaussian now describes each cell."""
    weight = weights(bank[LOG_WEIGHT])
    apart = (bank[SOC] - (weight * bank[SOC]).sum(axis=0)) ** 2
    between, within = (weight * apart).sum(axis=0), (weight * variances(bank)[SOC]).sum(axis=0)
    # A light hypothesis far from the rest may yet win, and merging would forget it.
    furthest = (apart * (weight > tuning.LEAST_WEIGHT)).max(axis=0)
    return np.asarray((between < within) & (furthest < tuning.MERGE_REACH_STD**2 * (between + within)))
