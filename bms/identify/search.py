"""Alternates the linear fit with that of its error, and searches the few parameters that are not linear."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bms.arrays import Floats
from bms.identify.jumps import Source
from bms.identify.model_error import ErrorCurves, fit_error
from bms.identify.regression import Regression, Shape, Solution
from bms.identify.rows import ROWS_PER_LOG

ROW_WORTH = 150 / ROWS_PER_LOG  # a log counts for this many independent rows: its errors are slow, not white
OUTLIER_STD = 2.0  # beyond this a row counts by its distance, not by its square
FIRST_STD_V = 0.01  # the error that the first fit assumes
WIDEST_STD_V = 0.02  # or the fit would give up on the knees, and call them noise
MIN_GAIN = 0.02  # in mean log error, that a change of shape must bring: on less, the lag wanders
PASSES = 2
CHOICES = {
    "lag_s": (0.0, 30.0, 60.0, 120.0, 240.0, 480.0),
    "saturation_c": (0.03, 0.06, 0.125, 0.25, 0.5, 1.0, 4.0, math.inf),
    "hysteresis_span": (0.025, 0.05, 0.1, 0.2, 0.4),
    "fast_saturation_c": (0.25, 0.5, 1.0, 2.0, 4.0, 16.0, math.inf),
}


@dataclass(frozen=True)
class Fit:
    shape: Shape
    solution: Solution
    error: ErrorCurves
    cost: float
    weight: Floats  # of each row, for the next fit


def best_fit(regression: Regression) -> Fit:
    fit = _fit(regression, Shape(), ROW_WORTH / (FIRST_STD_V**2 + regression.rows.shift_v**2))
    fit = _fit(regression, fit.shape, fit.weight)
    # A slow test alone fits every shape equally well.
    for _ in range(PASSES if regression.jumps.source is not Source.GUESS else 0):
        fit = _walk(regression, _fit(regression, fit.shape, fit.weight))
    return _fit(regression, fit.shape, fit.weight)


def _fit(regression: Regression, shape: Shape, weight: Floats) -> Fit:
    rows, solution = regression.rows, regression.solve(shape, weight)
    error = fit_error(rows.soc, solution, rows.shift_v)
    std_v = error.std(rows.soc, solution.polarisation_v)
    cost = float(np.mean(np.log(np.hypot(std_v, rows.shift_v))))
    scale_v = np.hypot(np.minimum(std_v, WIDEST_STD_V), rows.shift_v)
    distance = np.maximum(np.abs(solution.residual_v) / scale_v / OUTLIER_STD, 1)
    return Fit(shape, solution, error, cost, ROW_WORTH / scale_v**2 / distance)


def _walk(regression: Regression, best: Fit) -> Fit:
    """Move each parameter of the shape along its choices for as long as the fit improves."""
    weight = best.weight
    for key, choices in CHOICES.items():
        start = choices.index(getattr(best.shape, key))
        for path in (choices[start + 1 :], choices[:start][::-1]):
            for value in path:
                trial = _fit(regression, replace(best.shape, **{key: value}), weight)
                if trial.cost > best.cost - MIN_GAIN:
                    break
                best = trial
            if getattr(best.shape, key) != choices[start]:
                break
    return best
