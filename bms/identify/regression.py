"""Every table of the model as one bounded, smoothed, linear least-squares problem.

Once the `Shape` is fixed, the voltage is linear in the tables' values. Priors settle what the logs leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from bms.arrays import Floats
from bms.cell.equations import SECONDS_PER_HOUR, hat_weights, saturate, slowdown
from bms.identify.jumps import Jumps
from bms.identify.rows import TAUS_S, Rows

_END = [0, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06]
FINE = np.unique(np.round([*_END, *np.arange(0.08, 0.93, 0.02), *(1 - np.array(_END))], 4))
COARSE = np.array([0, 0.02, 0.05, 0.1, 0.16, 0.24, 0.32, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 1])

# One standard deviation of each prior.
RC_SHARE = 0.3  # of the jump resistance, expected in each RC group
LEVEL_STD = 1.0  # of a resistance from that expectation, in jump resistances
STEP_STD = 0.15  # of a resistance from the next knot in SoC, in jump resistances
THERMAL_STD = 0.3  # of a resistance from the next temperature's, in jump resistances
END_FREEDOM = 5.0  # resistance may change this many times faster at the ends of the range
HYSTERESIS_STD_V = 0.02
HYSTERESIS_STEP_V = 0.003
V_QST_STEP_V = 0.5  # only there to bridge knots that no row reaches
DRIFT_STD_V = 0.01  # of the quasi-static curves at another temperature from the reference's
DRIFT_STEP_V = 0.004


@dataclass(frozen=True)
class Shape:
    """The few parameters in which the voltage is not linear."""

    saturation_c: float = 0.5  # of the slow RC groups, as a C rate
    fast_saturation_c: float = 4.0
    hysteresis_span: float = 0.1
    lag_s: float = 0.0
    lag_element: int = 3


@dataclass(frozen=True)
class Solution:
    v_qst: Floats  # (temperatures, FINE)
    hysteresis_v: Floats  # (temperatures, FINE)
    resistance_ohm: Floats  # (temperatures, elements, FINE)
    residual_v: Floats  # for each row
    polarisation_v: Floats  # for each row: the sum of the elements' voltages, as magnitudes


class Regression:
    def __init__(self, rows: Rows, temperatures: Sequence[float], jumps: Jumps, capacity_ah: float) -> None:
        self.rows, self.jumps, self.capacity_ah = rows, jumps, capacity_ah
        self.temperatures = np.array(temperatures)
        self.shares = hat_weights(rows.temperature_c, temperatures)
        reference = np.argmin(np.abs(self.temperatures - rows.reference_temperature_c))
        self.others = [index for index in range(len(temperatures)) if index != reference]
        self._prior, self._expected = self._priors()

    def saturations_a(self, shape: Shape) -> list[float]:
        rates = [shape.fast_saturation_c if tau < 100 else shape.saturation_c for tau in TAUS_S[1:]]
        return [self.jumps.saturation_a or 1e9, *(rate * self.capacity_ah for rate in rates)]

    def solve(self, shape: Shape, weight: Floats) -> Solution:
        """`weight` is each row's inverse variance."""
        rows = self.rows
        lag_h = shape.lag_s * slowdown(rows.temperature_c) / SECONDS_PER_HOUR
        surface = rows.soc + lag_h * rows.through_a[shape.lag_element] / self.capacity_ah
        side = rows.branch(shape.hysteresis_span)
        loads = saturate(rows.through_a, np.array(self.saturations_a(shape))[:, None])
        # Resistances are solved for as they would be at room temperature, in jump resistances.
        loads = loads * slowdown(rows.temperature_c) * self.jumps.resistance_ohm
        ones = np.ones_like(side)
        design = sparse.hstack(
            [
                _hats(surface, FINE, [ones, side]),
                _hats(surface, COARSE, [self.shares[n] * part for n in self.others for part in (ones, side)]),
                _hats(rows.soc, COARSE, [share * load for share in self.shares for load in loads]),
            ],
            format="csr",
        )
        weighted = design.multiply(weight[:, None]).T.tocsr()
        normal = (weighted @ design).toarray() + self._prior
        target = weighted @ rows.voltage + self._expected
        first_resistance = 2 * len(FINE) + 2 * len(self.others) * len(COARSE)
        # Only the drifts with temperature may be negative, and a volt is far beyond any of them.
        floor = np.zeros(len(target))
        floor[2 * len(FINE) : first_resistance] = -1
        root = linalg.cholesky(normal)
        shifted = linalg.solve_triangular(root, target - normal @ floor, trans="T")
        values = floor + optimize.nnls(root, shifted, maxiter=50 * len(target))[0]

        curves, drifts, ohms = np.split(values, [2 * len(FINE), first_resistance])
        refine = hat_weights(FINE, COARSE)
        tables = np.tile(curves.reshape(2, -1), (len(self.temperatures), 1, 1))
        tables[self.others] += drifts.reshape(-1, 2, len(COARSE)) @ refine
        scale = self.jumps.resistance_ohm * slowdown(self.temperatures)[:, None, None]
        return Solution(
            v_qst=tables[:, 0],
            hysteresis_v=np.maximum(tables[:, 1], 0),
            resistance_ohm=ohms.reshape(len(self.temperatures), len(TAUS_S), -1) @ refine * scale,
            residual_v=rows.voltage - design @ values,
            polarisation_v=abs(design[:, first_resistance:]) @ ohms,
        )

    def _priors(self) -> tuple[Floats, Floats]:
        """The priors' part of the normal equations: the matrix and the right-hand side."""
        tables, elements = len(self.temperatures), len(TAUS_S)
        fine, coarse = np.eye(len(FINE)), np.eye(len(COARSE))
        freedom = np.interp(COARSE, [0.02, 0.16, 0.9, 1], [END_FREEDOM, 1, 1, END_FREEDOM])
        level = np.diag(1 / (LEVEL_STD * freedom) ** 2)
        smooth = _steps(len(COARSE), STEP_STD * np.maximum(freedom[1:], freedom[:-1]))
        thermal = np.kron(np.eye(elements), np.diag(1 / freedom**2))
        resistance = np.kron(np.eye(tables * elements), level + smooth)
        resistance += np.kron(_steps(tables, THERMAL_STD), thermal)
        drift = coarse / (DRIFT_STD_V * freedom) ** 2
        drift += _steps(len(COARSE), DRIFT_STEP_V * np.maximum(freedom[1:], freedom[:-1]))
        matrix = linalg.block_diag(
            _steps(len(FINE), V_QST_STEP_V),
            fine / HYSTERESIS_STD_V**2 / 4 + _steps(len(FINE), HYSTERESIS_STEP_V),
            *[drift] * (2 * len(self.others)),
            resistance,
        )
        expected = np.tile(np.outer([1] + [RC_SHARE] * (elements - 1), np.diag(level)).ravel(), tables)
        return matrix, np.concatenate([np.zeros(len(matrix) - len(expected)), expected])


def _steps(size: int, std: Floats | float) -> Floats:
    """The normal matrix of a penalty on differences between neighbours."""
    difference = np.diff(np.eye(size), axis=0) / np.reshape(std, (-1, 1))
    return np.asarray(difference.T @ difference)


def _hats(soc: Floats, knots: Floats, factors: Sequence[Floats]) -> sparse.csr_array:
    """Columns for one table over `knots` for each of the factors."""
    place = np.interp(soc, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    share = np.column_stack([1 - (place - left), place - left])
    values = np.reshape(factors, (-1, len(soc))).T[:, :, None] * share[:, None]
    columns = left[:, None, None] + np.arange(2) + len(knots) * np.arange(len(factors))[:, None]
    starts = 2 * len(factors) * np.arange(len(soc) + 1)
    matrix = sparse.csr_array(
        (values.ravel(), columns.ravel(), starts), (len(soc), len(knots) * len(factors))
    )
    matrix.eliminate_zeros()
    return matrix
