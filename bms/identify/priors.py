"""What is believed of a cell's tables before any log is seen. It settles what the logs leave open."""

import numpy as np
from scipy import linalg

from bms.arrays import Floats
from bms.identify.grids import BEYOND, COARSE, FINE, TAUS_S

# Resistances, in units of the one that the jumps show. Each STD is one standard deviation.
RC_SHARE = 0.3  # expected in each RC group
LEVEL_STD = 1.0  # from that expectation
STEP_STD = 0.15  # from the next knot in SoC
THERMAL_STD = 0.3  # from the next temperature, after the usual slowdown
FREEDOM = np.interp(COARSE, [0.1, 0.2, 0.35, 0.9, 1], [20, 3, 1, 1, 5])  # all three are looser at the ends

# V_qst rises from knot to knot about as a first guess does, and always by a share of that.
RISE_STD_SHARE, RISE_STD_V = 0.5, 0.003
LEAST_RISE_SHARE = 0.4
STEEPEST_V = 30.0  # for each unit of SoC: a discharge that ends more steeply shows depletion, not the curve
KNEE_KNOTS = 7  # below 3 % the curve only steepens, though a hold at the cut-off is flat
_END_SLOPE_V = np.interp(FINE[1:], [0.02, 0.05, 0.98, 0.995], [0.3, 0, 0, 0.3])
LEAST_RISE_V = np.maximum(np.diff(FINE) * _END_SLOPE_V, 1e-4)  # whatever the guess
RUN_OFF_KNOTS = 5  # the slope over this many knots at each end goes on beyond it
RUN_OFF_V = (0.02, 0.3)  # by no less and no more than this

# From the chemistry's: with both branches in the logs, and with only one, when the fit cannot tell.
HYSTERESIS_STD_V, UNSEEN_HYSTERESIS_STD_V = 0.04, 0.001
HYSTERESIS_STEP_V = 0.003
DRIFT_STD_V = 0.01  # of the quasi-static curves at another temperature from the reference's
DRIFT_STEP_V = 0.004

# Each dynamic log has a slow error of its own. Left out, it would be taken for resistance.
OWN_STD_V = 0.0025
OWN_SPAN = 0.3  # SoC over which it changes
OWN_COUNT_ERROR = 0.004  # of its count of charge


def curves(guess_v: Floats, hysteresis_v: float, both_ways: bool) -> tuple[Floats, Floats, Floats]:
    """For V_qst and the hysteresis: the prior's part of the normal matrix, as the other functions here give,
    its part of the right-hand side, and a floor that rises as V_qst must."""
    slopes = np.clip(np.diff(guess_v) / np.diff(FINE), 0, STEEPEST_V)
    slopes[KNEE_KNOTS::-1] = np.maximum.accumulate(slopes[KNEE_KNOTS::-1])
    rises = slopes * np.diff(FINE)
    level = np.eye(len(FINE)) / (HYSTERESIS_STD_V if both_ways else UNSEEN_HYSTERESIS_STD_V) ** 2
    matrix = linalg.block_diag(
        _steps(len(FINE), RISE_STD_SHARE * rises + RISE_STD_V), level + _steps(len(FINE), HYSTERESIS_STEP_V)
    )
    expected = np.append(np.cumsum([0, *rises]), np.full(len(FINE), hysteresis_v))
    floor = np.cumsum([0, *np.maximum(LEAST_RISE_SHARE * rises, LEAST_RISE_V)])
    return matrix, matrix @ expected, np.append(floor, np.zeros(len(FINE)))


def run_off_v(guess_v: Floats) -> Floats:
    """How far the curve falls below empty, and rises above full."""
    rises = guess_v[[RUN_OFF_KNOTS, -1]] - guess_v[[0, -1 - RUN_OFF_KNOTS]]
    return np.asarray(np.clip(rises / FINE[RUN_OFF_KNOTS] * BEYOND, *RUN_OFF_V))


def drift() -> Floats:
    return np.eye(len(COARSE)) / DRIFT_STD_V**2 + _steps(len(COARSE), DRIFT_STEP_V)


def own_error(slope: Floats) -> Floats:
    """`slope` is that of the quasi-static curve, over COARSE."""
    miscount_v = slope * (1 - COARSE) * OWN_COUNT_ERROR
    wander = OWN_STD_V**2 * np.exp(-np.abs(COARSE - COARSE[:, None]) / OWN_SPAN)
    return np.asarray(np.linalg.inv(wander + np.outer(miscount_v, miscount_v)), dtype=float)


def resistances(temperatures: int) -> tuple[Floats, Floats]:
    """The matrix, and the right-hand side."""
    elements, level = len(TAUS_S), 1 / (LEVEL_STD * FREEDOM) ** 2
    smooth = _steps(len(COARSE), STEP_STD * np.maximum(FREEDOM[1:], FREEDOM[:-1]))
    matrix = np.kron(np.eye(temperatures * elements), np.diag(level) + smooth)
    matrix += np.kron(_steps(temperatures, THERMAL_STD), np.diag(np.tile(1 / FREEDOM**2, elements)))
    expected = np.outer([1] + [RC_SHARE] * (elements - 1), level)
    return np.asarray(matrix, dtype=float), np.tile(expected.ravel(), temperatures)


def _steps(size: int, std: Floats | float) -> Floats:
    """A penalty on the differences between neighbours."""
    difference = np.diff(np.eye(size), axis=0) / np.reshape(std, (-1, 1))
    return np.asarray(difference.T @ difference)
