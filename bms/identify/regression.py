"""Every table of the model as one bounded, smoothed, linear least-squares problem.

Once the `Shape` is fixed, the voltage is linear in the tables' values.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from bms.arrays import Floats
from bms.cell.equations import FAST_TAU_S, LINEAR_A, SECONDS_PER_HOUR, hat_weights, saturate, slowdown
from bms.identify import priors
from bms.identify.grids import BEYOND, COARSE, FINE, LAG_ELEMENT, TAUS_S
from bms.identify.jumps import Jumps
from bms.identify.rows import Rows

SLOPE_REACH = 0.03  # SoC either side of a coarse knot


@dataclass(frozen=True)
class Shape:
    """The few parameters in which the voltage is not linear."""

    saturation_c: float = 0.5  # of the slow RC groups, as a C rate
    fast_saturation_c: float = 4.0
    hysteresis_span: float = 0.1
    lag_s: float = 120.0


@dataclass(frozen=True)
class Solution:
    v_qst: Floats  # (temperatures, FINE)
    hysteresis_v: Floats  # (temperatures, FINE)
    resistance_ohm: Floats  # (temperatures, elements, FINE)
    residual_v: Floats  # for each row, with its log's own error left in
    polarisation_v: Floats  # for each row: the sum of the elements' voltages, as magnitudes


class Regression:
    def __init__(self, rows: Rows, jumps: Jumps, capacity_ah: float) -> None:
        self.rows, self.jumps, self.capacity_ah = rows, jumps, capacity_ah
        self.temperatures = rows.table_temperatures_c
        self.shares = hat_weights(rows.temperature_c, self.temperatures)
        reference = np.argmin(np.abs(self.temperatures - rows.reference_temperature_c))
        self.others = [index for index in range(len(self.temperatures)) if index != reference]
        guess_v = optimize.isotonic_regression(np.interp(FINE, *rows.curve)).x
        self.run_off_v = priors.run_off_v(guess_v)
        curves, expected_v, floor_v = priors.curves(guess_v, rows.chemistry.hysteresis_v, rows.both_ways)
        resistances, expected_ohms = priors.resistances(len(self.temperatures))
        self._prior = linalg.block_diag(
            curves,
            *[priors.drift()] * (2 * len(self.others)),
            *[priors.own_error(rows.slope(COARSE, SLOPE_REACH))] * len(rows.dynamic),
            resistances,
        )
        signed = np.zeros(len(self._prior) - len(curves) - len(resistances))
        self._expected = np.concatenate([expected_v, signed, expected_ohms])
        # Only the drifts and the logs' own errors may be negative, and a volt is far beyond any of them.
        self._floor = np.concatenate([floor_v, signed - 1, 0 * expected_ohms])

    def saturations_a(self, shape: Shape) -> list[float]:
        rates = [shape.fast_saturation_c if tau < FAST_TAU_S else shape.saturation_c for tau in TAUS_S[1:]]
        return [
            self.jumps.saturation_a or LINEAR_A,
            *(min(rate * self.capacity_ah, LINEAR_A) for rate in rates),
        ]

    def solve(self, shape: Shape, weight: Floats) -> Solution:
        """`weight` is each row's inverse variance."""
        rows = self.rows
        lag_h = shape.lag_s * slowdown(rows.temperature_c) / SECONDS_PER_HOUR
        surface = rows.soc + lag_h * rows.through_a[LAG_ELEMENT] / self.capacity_ah
        below, above = self.run_off_v
        voltage = rows.voltage - np.interp(surface, [-BEYOND, 0, 1, 1 + BEYOND], [-below, 0, 0, above])
        side = rows.branch(shape.hysteresis_span)
        loads = saturate(rows.through_a, np.array(self.saturations_a(shape))[:, None])
        # Resistances are solved for as they would be at room temperature, in jump resistances.
        loads = loads * slowdown(rows.temperature_c) * self.jumps.resistance_ohm
        ones = np.ones_like(side)
        design = sparse.hstack(
            [
                _hats(surface, FINE, [ones, side]),
                _hats(surface, COARSE, [self.shares[n] * part for n in self.others for part in (ones, side)]),
                _hats(rows.soc, COARSE, rows.dynamic),
                _hats(rows.soc, COARSE, [share * load for share in self.shares for load in loads]),
            ],
            format="csr",
        )
        weighted = design.multiply(weight[:, None]).T.tocsr()
        normal = (weighted @ design).toarray() + self._prior
        values = _bounded(normal, weighted @ voltage + self._expected, self._floor)

        first_resistance = 2 * len(FINE) + (2 * len(self.others) + len(rows.dynamic)) * len(COARSE)
        first_own = first_resistance - len(rows.dynamic) * len(COARSE)
        curves, drifts, own, ohms = np.split(values, [2 * len(FINE), first_own, first_resistance])
        refine = hat_weights(FINE, COARSE)
        tables = np.tile(curves.reshape(2, -1), (len(self.temperatures), 1, 1))
        tables[self.others] += drifts.reshape(-1, 2, len(COARSE)) @ refine
        scale = self.jumps.resistance_ohm * slowdown(self.temperatures)[:, None, None]
        return Solution(
            v_qst=tables[:, 0],
            hysteresis_v=np.maximum(tables[:, 1], 0),
            resistance_ohm=ohms.reshape(len(self.temperatures), len(TAUS_S), -1) @ refine * scale,
            residual_v=voltage - design @ values + design[:, first_own:first_resistance] @ own,
            polarisation_v=abs(design[:, first_resistance:]) @ ohms,
        )


def _bounded(normal: Floats, target: Floats, floor: Floats) -> Floats:
    """The solution that lies above `floor`, and whose V_qst rises at least as fast as the floor's."""
    root, knots = linalg.cholesky(normal), len(FINE)
    shifted = linalg.solve_triangular(root, target - normal @ floor, trans="T")
    root[:, :knots] = np.cumsum(root[:, knots - 1 :: -1], axis=1)[:, ::-1]  # V_qst's unknowns become rises
    values = optimize.nnls(root, shifted, maxiter=50 * len(target))[0]
    values[:knots] = np.cumsum(values[:knots])
    return np.asarray(floor + values)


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
