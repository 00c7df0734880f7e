"""A bank of filters for a cell whose SoC is too uncertain for one Gaussian: spreading, pruning and merging."""

import numpy as np

from bms.arrays import Floats, Ints
from bms.estimator import tuning
from bms.estimator.registers import LOG_WEIGHT, SOC, STATES, RegisterStore, covariance, variances

REACH_STD = 3.0  # the bank covers this much either side of the mean
WIDTH_SHARE = 0.5  # a hypothesis's std, of the distance to its neighbours
# The hypotheses crowd towards the ends, where the curve bends most.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, tuning.HYPOTHESES + 1)))[:, None] / 2
_CENTRES, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES, axis=0)


def spread(store: RegisterStore, cells: Ints, soc_range: Floats) -> None:
    """Replace each cell's one filter by slices of it along SoC, inside `soc_range`."""
    single = store.filters[:, 0].take(cells, axis=1)
    mean, variance = single[SOC], variances(single)[SOC]
    low = np.maximum(mean - REACH_STD * np.sqrt(variance), soc_range[0])
    high = np.minimum(mean + REACH_STD * np.sqrt(variance), soc_range[1])
    shift, width = low + (high - low) * _CENTRES - mean, (high - low) * _WIDTHS
    along = covariance(single)[SOC] / variance  # how the other states go with SoC
    bank = np.repeat(single[:, None], tuning.HYPOTHESES, axis=1)
    bank[:STATES] += along[:, None] * shift
    covariance(bank)[...] -= (along[:, None] * along)[:, :, None] * (variance - (WIDTH_SHARE * width) ** 2)
    bank[LOG_WEIGHT] = np.log(width) - shift**2 / (2 * variance)
    store.filters[:, :, cells] = bank
    store.banked[cells] = True


def thin(store: RegisterStore, cells: Ints) -> None:
    """Drop the hypotheses that have lost, and merge each bank that one Gaussian now describes."""
    weight = store.weights(cells)
    kept = weight > tuning.LEAST_WEIGHT
    store.filters[LOG_WEIGHT][:, cells] = np.log(weight, out=np.full_like(weight, -np.inf), where=kept)
    soc = store.filters[SOC].take(cells, axis=1)
    between = (weight * (soc - (weight * soc).sum(axis=0)) ** 2).sum(axis=0)
    within = (weight * variances(store.filters)[SOC].take(cells, axis=1)).sum(axis=0)
    # A light hypothesis far from the rest may yet win, and merging would forget it.
    reach = np.where(kept, soc, -np.inf).max(axis=0) - np.where(kept, soc, np.inf).min(axis=0)
    alike = (between < within) | (between + within < tuning.MERGE_STD**2)
    settled = cells[alike & (reach**2 < tuning.MERGE_REACH_STD**2 * (between + within))]
    if settled.size:
        store.set(settled, store.merged(settled))
