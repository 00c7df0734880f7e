"""The model's own error over SoC: variance = rest_error² + (load_error × polarisation)²."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import hat_weights
from bms.identify.grids import COARSE
from bms.identify.regression import Solution

# What is assumed where no row tells, and how many rows that assumption counts for.
ASSUMED_REST_V = 0.01
ASSUMED_LOAD_SHARE = 0.1
ASSUMED_ROWS = 3.0
LEAST_REST_V = 0.0005  # a good voltmeter
MOST_LOAD_SHARE = 0.3  # more than this is no error of resistance
ROUNDS = 20


@dataclass(frozen=True)
class ErrorCurves:
    rest_v: Floats  # over COARSE
    load_share: Floats

    def std(self, soc: Floats, polarisation_v: Floats) -> Floats:
        load = np.interp(soc, COARSE, self.load_share) * polarisation_v
        return np.asarray(np.hypot(np.interp(soc, COARSE, self.rest_v), load))


def fit_error(soc: Floats, solution: Solution, shift_v: Floats) -> ErrorCurves:
    """Maximum likelihood at each knot, by multiplicative updates. `shift_v` is accounted for already."""
    shares = hat_weights(soc, COARSE)
    squared, load = solution.residual_v**2, solution.polarisation_v**2
    rest_var = np.full(len(COARSE), ASSUMED_REST_V**2)
    load_var = np.full(len(COARSE), ASSUMED_LOAD_SHARE**2)
    for _ in range(ROUNDS):
        variance = rest_var @ shares + load_var @ shares * load + shift_v**2
        for part, factor, assumed in ((rest_var, 1.0, ASSUMED_REST_V), (load_var, load, ASSUMED_LOAD_SHARE)):
            rows = part * (shares @ (factor / variance))
            seen = part**2 * (shares @ (factor * squared / variance**2))
            part[:] = (seen + ASSUMED_ROWS * assumed**2) / (rows + ASSUMED_ROWS)
        np.minimum(load_var, MOST_LOAD_SHARE**2, out=load_var)
    return ErrorCurves(np.sqrt(rest_var + LEAST_REST_V**2), np.sqrt(load_var))
