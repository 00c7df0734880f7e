"""What is believed of a cell's tables before any log is seen. It settles what the logs leave open."""

import numpy as np
from scipy import linalg

from bms.arrays import Floats
from bms.identify.grids import COARSE, FINE, TAUS_S

# Resistances, in units of the one that the jumps show. Each STD is one standard deviation.
RC_SHARE = 0.3  # expected in each RC group
LEVEL_STD = 1.0  # from that expectation
STEP_STD = 0.15  # from the next knot in SoC
THERMAL_STD = 0.3  # from the next temperature, after the usual slowdown
FREEDOM = np.interp(COARSE, [0.1, 0.2, 0.35, 0.9, 1], [20, 3, 1, 1, 5])  # all three are looser at the ends

V_QST_STEP_V = 0.5  # only there to bridge knots that no row reaches
HYSTERESIS_STD_V = 0.04
HYSTERESIS_STEP_V = 0.003
DRIFT_STD_V = 0.01  # of the quasi-static curves at another temperature from the reference's
DRIFT_STEP_V = 0.004

# Each dynamic log has a slow error of its own. Left out, it would be taken for resistance.
OWN_STD_V = 0.0025
OWN_SPAN = 0.3  # SoC over which it changes
OWN_COUNT_ERROR = 0.004  # of its count of charge


def curves() -> Floats:
    """Like the others here, the prior's part of the normal matrix: for V_qst and the hysteresis."""
    hysteresis = np.eye(len(FINE)) / HYSTERESIS_STD_V**2 + _steps(len(FINE), HYSTERESIS_STEP_V)
    return np.asarray(linalg.block_diag(_steps(len(FINE), V_QST_STEP_V), hysteresis))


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
