"""The one EKF engine: prediction and correction, in place, on any block of filters.

It keeps no state. The covariance stays symmetric and positive, and SoC stays on the model's grid.
"""

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import END_SPAN, SECONDS_PER_HOUR
from bms.estimator import tuning
from bms.estimator.constants import BRANCH_RANGE, BRANCH_RATE, HIGHEST, LOWEST, PER_AH, WALK, Constants
from bms.estimator.history import CHARGE_AH, COUNTED_S, TIME, VARIANCE_AH2
from bms.estimator.measurement import Expectation
from bms.estimator.registers import (
    BRANCH,
    GAIN,
    LOG_WEIGHT,
    OFFSET,
    RESISTANCE,
    REST_ERROR,
    SIZE,
    SOC,
    STATES,
    covariance,
    variances,
    weights,
)

LONGEST_STEP_S = 1e7  # by then nothing is known, and more would cost the covariance its precision

# The last three states fade with time and with the charge that moves, and keep a steady variance.
_FADE_PER_S = -np.array([0, 1 / tuning.REST_ERROR_TAU_S, 1 / tuning.LOAD_ERROR_TAU_S])[:, None, None]
_FADE_PER_SOC = -np.array([1 / tuning.BRANCH_MEMORY, 1 / tuning.REST_ERROR_SPAN, 0])[:, None, None]
_STEADY_VARIANCE = np.array([tuning.BRANCH_STD**2, 1, 1])[:, None, None]


def prior(constants: Constants, cells: Ints, soc: Floats | float, soc_std: float) -> Floats:
    """Filters that know nothing but their model and a guess."""
    filters = np.zeros((SIZE, 1, len(cells)))
    filters[SOC], filters[[GAIN, RESISTANCE]] = soc, 1
    variance = variances(filters)[:, 0]
    variance[SOC] = soc_std**2
    variance[[GAIN, RESISTANCE]] = np.maximum(constants.spreads[:, cells], 1e-4) ** 2
    variance[OFFSET] = (tuning.OFFSET_STD_C * constants.curves.capacity_ah[cells]) ** 2
    variance[BRANCH], variance[REST_ERROR:] = tuning.UNKNOWN_BRANCH_STD**2, 1
    return filters


def predict(filters: Floats, constants: Floats, since: Floats) -> None:
    """Move the filters on. `since` is each cell's change in the first entries of the history's moment."""
    p, variance, per_ah = covariance(filters), variances(filters), constants[PER_AH]
    # A voltage can arrive after its cell has counted past it. The charge then runs back, but time does not.
    forward = np.minimum(np.maximum(since, 0), LONGEST_STEP_S)
    seconds, miscount = forward[TIME], forward[VARIANCE_AH2] * per_ah * per_ah
    hours = forward[COUNTED_S] / SECONDS_PER_HOUR
    net_ah = since[CHARGE_AH] - filters[OFFSET] * hours
    by_gain, by_offset = net_ah * per_ah, -hours * per_ah * filters[GAIN]
    moved = by_gain * filters[GAIN]
    filters[SOC] += moved

    # A current that may be all offset must not carry a resting cell over to the other branch.
    flowed = moved * (net_ah * net_ah > (tuning.FLOWING_STD * hours) ** 2 * variance[OFFSET])
    low, high = constants[BRANCH_RANGE]
    rate = constants[BRANCH_RATE] + 2 / END_SPAN * ((filters[SOC] < low) | (filters[SOC] > high))
    branch = np.minimum(np.maximum(filters[BRANCH] + flowed * rate, -1), 1)
    crossed = np.abs(branch - filters[BRANCH]) + np.minimum(miscount * rate * rate, 2)
    filters[BRANCH] = branch

    # F is the identity but for two entries in the row of SoC, and the fading of the last three states.
    p[SOC] += by_gain * p[GAIN] + by_offset * p[OFFSET]
    p[:, SOC] += by_gain * p[:, GAIN] + by_offset * p[:, OFFSET]
    kept = np.exp(seconds * _FADE_PER_S + np.abs(flowed) * _FADE_PER_SOC)
    filters[REST_ERROR:STATES] *= kept[1:]
    p[BRANCH:] *= kept[:, None]
    p[:, BRANCH:] *= kept
    variance[:BRANCH] += constants[WALK] * seconds
    variance[BRANCH:] += _STEADY_VARIANCE * (1 - kept * kept)
    variance[BRANCH] += tuning.CROSSING_VARIANCE * crossed
    variance[SOC] += miscount


def noise_variance(expected: Expectation, interval_s: Floats) -> Floats:
    """It grows with the sample rate, so that sampling faster does not make the filter surer."""
    shortest, longest = tuning.NOISE_INTERVAL_S
    return np.divide(expected.noise_density, np.minimum(np.maximum(interval_s, shortest), longest))


def correct(filters: Floats, expected: Expectation, voltage: Floats, interval_s: Floats) -> Floats:
    """Take in one voltage for each cell. Returns each cell's squared misfit, in units of its variance."""
    p = covariance(filters)
    ph = np.einsum("ijhc,jhc->ihc", p, expected.jacobian)
    predicted = (ph * expected.jacobian).sum(axis=0)
    innovation = voltage - expected.voltage
    squared = innovation * innovation
    errors = filters[REST_ERROR:STATES] ** 2
    misfit = squared / (predicted + expected.model_variance) + (errors[0] + errors[1]) / 2
    misfit = np.minimum(misfit, tuning.MISFIT_CAP**2)

    noise = noise_variance(expected, interval_s)
    if filters.shape[1] > 1:
        # A bank shares one noise. It is far above the real scatter, so less of it would win by that alone.
        weight = weights(filters[LOG_WEIGHT])
        total = predicted + 1 / (weight / noise).sum(axis=0)
        filters[LOG_WEIGHT] += np.log(_likelihood(squared, total))
        misfit *= weight
    else:
        total = predicted + noise

    root = np.sqrt(total) * np.maximum(squared / (total * tuning.OUTLIER_STD**2), 1)
    ph /= root
    filters[:STATES] += ph * (innovation / root)
    p -= ph[:, None] * ph
    return np.asarray(misfit.sum(axis=0))


def constrain(filters: Floats, constants: Floats) -> None:
    """Keep the states where they mean something, so that nothing winds up out of sight."""
    np.minimum(
        np.maximum(filters[:REST_ERROR], constants[LOWEST]), constants[HIGHEST], out=filters[:REST_ERROR]
    )


def _likelihood(squared: Floats, variance: Floats) -> Floats:
    """Student's t, up to a factor, over a floor at which a glitch favours no hypothesis."""
    tail = (1 + squared / (variance * tuning.OUTLIER_STD**2)) ** (-(tuning.OUTLIER_STD**2) / 2)
    return np.asarray((tail / np.sqrt(variance) + tuning.GLITCH_DENSITY) ** tuning.EVIDENCE_SHARE)
