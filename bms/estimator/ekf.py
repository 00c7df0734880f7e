"""The one EKF engine: prediction and correction on any block of filters, each a column.

It keeps no state of its own. The covariance stays symmetric and positive, and SoC stays on the model's grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell import curves
from bms.cell.equations import SECONDS_PER_HOUR, saturate
from bms.cell.model import CellModel
from bms.estimator import tuning
from bms.estimator.registers import (
    BRANCH_HIGH,
    BRANCH_LOW,
    GAIN,
    LOAD_ERROR,
    LOG_WEIGHT,
    OFFSET,
    RESISTANCE,
    REST_ERROR,
    SIZE,
    SOC,
    STATES,
    covariance,
    variances,
)

SIGMA_REACH = math.sqrt(3)  # three points this many std apart match a Gaussian's first four moments
_SIGMA_POINTS = np.array([[-SIGMA_REACH], [0], [SIGMA_REACH]])
GAIN_RANGE = (0.4, 4.0)  # a cell beyond these has the wrong model
RESISTANCE_RANGE = (0.02, 50.0)
WIDEST_SOC_STD = 1.0

# Rows of the cells' constants. A block for each of the elements' constants follows.
_PER_AH, _ORIGIN, _BRANCH_RATE, _REST_FLOOR, _LOAD_FLOOR = range(5)
_WALK, _LOW, _HIGH, _ELEMENTS = slice(5, 9), slice(9, 13), slice(13, 17), 17


@dataclass(slots=True)
class Expectation:
    """The linearised measurement: what voltage each filter expects, and how it would change with the state."""

    voltage: Floats
    jacobian: Floats  # (state, filter)
    bend_variance: Floats  # of the curve from that line, across the uncertainty of SoC
    model_variance: Floats  # of the model's error


class Engine:
    def __init__(self, models: Sequence[CellModel]) -> None:
        self.curves = curves.Curves(models)
        self.soc_range = np.array([(model.soc[0], model.soc[-1]) for model in models]).T
        self._spans = np.array([model.hysteresis_span for model in models])
        self._spreads = np.array([(model.capacity_std, model.resistance_std) for model in models]).T
        self._measured = False
        self._tabulate()

    def set_temperature(self, temperature_c: float | None) -> None:
        """None keeps the curves as they are, and trusts them less."""
        measured = temperature_c is not None
        if (
            temperature_c is not None and self.curves.set_temperature(temperature_c)
        ) or measured != self._measured:
            self._measured = measured
            self._tabulate()

    def constants(self, cells: Ints) -> Floats:
        """What `predict`, `expect` and `correct` need to know of the cell that each filter belongs to."""
        return self._constants.take(cells, axis=1)

    def prior(self, cells: Ints, soc: Floats | float, soc_std: float) -> Floats:
        """Filters that know nothing but their model and a guess."""
        filters = np.zeros((SIZE, len(cells)))
        filters[SOC] = soc
        filters[[GAIN, RESISTANCE, BRANCH_HIGH]], filters[BRANCH_LOW] = 1, -1
        variance = variances(filters)
        variance[SOC] = soc_std**2
        variance[[GAIN, RESISTANCE]] = np.maximum(self._spreads[:, cells], 1e-4) ** 2
        variance[OFFSET] = (tuning.OFFSET_STD_C * self.curves.capacity_ah[cells]) ** 2
        variance[REST_ERROR:] = 1
        return filters

    def doubt(self, cells: Ints, filters: Floats) -> Floats:
        """Filters that take their SoC for a guess again, and are no longer sure of what they have learned."""
        fresh = self.prior(cells, filters[SOC], tuning.GUESS_STD)
        fresh[:REST_ERROR] = filters[:REST_ERROR]
        return fresh

    def branch_change(self, soc_change: float, constants: Floats) -> Floats:
        return np.asarray(soc_change * constants[_BRANCH_RATE])

    def predict(
        self, filters: Floats, constants: Floats, seconds: Floats, charge_ah: Floats, count_variance: Floats
    ) -> None:
        """Move the filters on by the charge that was counted, whose variance is in Ah²."""
        hours, p = seconds / SECONDS_PER_HOUR, covariance(filters)
        by_gain = (charge_ah - filters[OFFSET] * hours) * constants[_PER_AH]
        by_offset = -hours * filters[GAIN] * constants[_PER_AH]
        moved = by_gain * filters[GAIN]
        filters[SOC] += moved
        branches = filters[BRANCH_LOW : BRANCH_HIGH + 1]
        branches += moved * constants[_BRANCH_RATE]
        np.minimum(np.maximum(branches, -1, out=branches), 1, out=branches)

        # F is the identity but for two entries in the row of SoC, and the decay of the two errors.
        p[SOC] += by_gain * p[GAIN] + by_offset * p[OFFSET]
        p[:, SOC] += by_gain * p[:, GAIN] + by_offset * p[:, OFFSET]
        kept = seconds * _DECAY_PER_S
        kept[0] -= np.abs(moved) / tuning.REST_ERROR_SPAN
        np.exp(kept, out=kept)
        filters[REST_ERROR:STATES] *= kept
        p[REST_ERROR:] *= kept[:, None]
        p[:, REST_ERROR:] *= kept
        variance = variances(filters)
        variance[:REST_ERROR] += constants[_WALK] * hours
        variance[REST_ERROR:] += 1 - kept * kept
        variance[SOC] += count_variance * constants[_PER_AH] ** 2

    def expect(self, filters: Floats, constants: Floats, through_a: Floats, doubt_a: Floats) -> Expectation:
        """`through_a` is each element's current when the voltage was sampled, and `doubt_a` its std."""
        saturation, lag, least, most = constants[_ELEMENTS:].reshape(4, len(through_a), -1)
        through_a = through_a - filters[OFFSET]
        place = filters[SOC] + constants[_ORIGIN]
        tables = self.curves.at(place)
        ohms = tables[curves.RESISTANCES]
        drops = ohms * saturate(through_a, saturation)
        polarisation = drops.sum(axis=0)

        # The slope is taken across the uncertainty of SoC: at a point it could be anything on a plateau.
        std = np.sqrt(variances(filters)[SOC] + tuning.CURVE_SHIFT**2)
        side = (filters[BRANCH_HIGH] + filters[BRANCH_LOW]) / 2
        surface = place + (lag * through_a).sum(axis=0)
        (below, centre, above), hysteresis = self.curves.v_qst(surface + _SIGMA_POINTS * std, side)
        slope = (above - below) / (2 * SIGMA_REACH * std)
        bend = (above + below - 2 * centre) / 6

        rest_variance = (
            (tuning.REST_ERROR_GAIN * tables[curves.REST_ERROR]) ** 2
            + (hysteresis[1] * (filters[BRANCH_HIGH] - side + tuning.HYSTERESIS_ERROR)) ** 2
            + (tuning.CURVE_SHIFT * slope) ** 2
            + constants[_REST_FLOOR]
        )
        beyond_a = np.maximum(np.maximum(through_a - most, least - through_a), 0)
        load_std = (tuning.LOAD_ERROR_GAIN * tables[curves.LOAD_ERROR] + constants[_LOAD_FLOOR]) * np.abs(
            drops
        ).sum(axis=0)
        load_std += (ohms * (tuning.EXTRAPOLATION_ERROR * beyond_a + doubt_a)).sum(axis=0)

        jacobian = np.zeros((STATES, len(place)))
        jacobian[SOC], jacobian[RESISTANCE] = slope, polarisation
        jacobian[REST_ERROR], jacobian[LOAD_ERROR] = np.sqrt(rest_variance), load_std
        voltage = centre + bend + (jacobian[RESISTANCE:] * filters[RESISTANCE:STATES]).sum(axis=0)
        return Expectation(voltage, jacobian, 2 * bend * bend, rest_variance + load_std * load_std)

    def correct(self, filters: Floats, expected: Expectation, voltage: Floats, interval_s: Floats) -> Floats:
        """Take in one voltage each. Returns the squared misfit, in units of its variance."""
        p = covariance(filters)
        ph = np.einsum("ijf,jf->if", p, expected.jacobian)
        predicted = np.einsum("if,if->f", ph, expected.jacobian)
        innovation = voltage - expected.voltage
        squared = innovation * innovation
        total = predicted + noise_variance(expected, interval_s)
        distance = squared / total
        filters[LOG_WEIGHT] -= 0.5 * (
            np.log(total) + tuning.OUTLIER_STD**2 * np.log1p(distance / tuning.OUTLIER_STD**2)
        )
        root = np.sqrt(np.maximum(total, squared / tuning.OUTLIER_STD**2))
        ph /= root
        filters[:STATES] += ph * (innovation / root)
        p -= ph[:, None] * ph
        errors = filters[REST_ERROR:STATES]
        return np.asarray(
            squared / (predicted + expected.model_variance + expected.bend_variance)
            + (errors * errors).sum(axis=0) / 2
        )

    def constrain(self, filters: Floats, constants: Floats) -> None:
        """Keep the states where they mean something, so that nothing winds up out of sight."""
        bounded = np.minimum(np.maximum(filters[:REST_ERROR], constants[_LOW]), constants[_HIGH])
        filters[:REST_ERROR] = bounded

    def _tabulate(self) -> None:
        capacity, table = self.curves.capacity_ah, self.curves
        outside_k = table.outside_k if self._measured else np.maximum(table.outside_k, tuning.UNMEASURED_K)
        rows = [
            1 / capacity,
            table.origin,
            2 / self._spans,
            tuning.SENSOR_STD_V**2 + (tuning.REST_ERROR_PER_K * outside_k) ** 2,
            tuning.LOAD_ERROR_PER_K * outside_k,
            *(
                tuning.SOC_WALK**2,
                tuning.CAPACITY_WALK**2,
                (tuning.OFFSET_WALK_C * capacity) ** 2,
                tuning.RESISTANCE_WALK**2,
            ),
            *(self.soc_range[0], GAIN_RANGE[0], -capacity, RESISTANCE_RANGE[0]),
            *(self.soc_range[1], GAIN_RANGE[1], capacity, RESISTANCE_RANGE[1]),
        ]
        self._constants = np.vstack(
            [np.broadcast_arrays(*rows), table.saturation_a, table.lag, *table.identified_a]
        )


_DECAY_PER_S = -1 / np.array([[tuning.REST_ERROR_TAU_S], [tuning.LOAD_ERROR_TAU_S]])


def noise_variance(expected: Expectation, interval_s: Floats) -> Floats:
    """It grows with the sample rate, so that sampling faster does not make the filter surer."""
    shortest, longest = tuning.NOISE_INTERVAL_S
    white = tuning.NOISE_GAIN**2 * (expected.model_variance + expected.bend_variance)
    return white / np.minimum(np.maximum(interval_s, shortest), longest)
