"""The measurement equation, linearised: the voltage that each filter expects, and how far to trust it."""

import math
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell.curves import Curves
from bms.cell.equations import saturate
from bms.estimator import tuning
from bms.estimator.constants import ELEMENTS, LOAD_FLOOR, ORIGIN, REST_FLOOR
from bms.estimator.registers import BRANCH, LOAD_ERROR, OFFSET, RESISTANCE, REST_ERROR, SOC, STATES, variances

SIGMA_REACH = math.sqrt(3)  # three points this many std apart match a Gaussian's first four moments
_SIGMA_POINTS = np.array([-SIGMA_REACH, 0, SIGMA_REACH])[:, None, None]


@dataclass(slots=True)
class Expectation:
    voltage: Floats  # (hypothesis, cell)
    jacobian: Floats  # (state, hypothesis, cell)
    model_variance: Floats  # of the model's error
    noise_density: Floats  # V² s: the variance that one sample a second is given


def expect(
    curves: Curves, filters: Floats, constants: Floats, through_a: Floats, doubt_a: Floats
) -> Expectation:
    """`through_a` is each element's current when the voltage was sampled, and `doubt_a` its std."""
    saturation, lag, least, most = constants[ELEMENTS].reshape(4, *through_a.shape)
    through_a = through_a - filters[OFFSET]
    place = filters[SOC] + constants[ORIGIN]
    rest_error, load_error, ohms = curves.at(place)
    drops = ohms * saturate(through_a, saturation)
    fast = drops[: curves.fast].sum(axis=0)
    drops[: curves.fast] *= filters[RESISTANCE]

    # The slope is taken across the uncertainty of SoC: at a point it could be anything on a plateau.
    std = np.sqrt(variances(filters)[SOC] + tuning.CURVE_SHIFT**2)
    surface = place + (lag * through_a).sum(axis=0)
    v_qst, hysteresis = curves.v_qst(surface + _SIGMA_POINTS * std, filters[BRANCH])
    slope = (v_qst[2] - v_qst[0]) / (2 * SIGMA_REACH * std)
    bend = (v_qst[2] + v_qst[0] - 2 * v_qst[1]) / 6
    half_gap, steepness = hysteresis[1], slope * slope

    rest_variance = (tuning.REST_ERROR_GAIN * rest_error) ** 2 + (tuning.HYSTERESIS_ERROR * half_gap) ** 2
    rest_variance += tuning.CURVE_SHIFT**2 * steepness + constants[REST_FLOOR]
    fitted_std = (tuning.LOAD_ERROR_GAIN * load_error + constants[LOAD_FLOOR]) * np.abs(drops).sum(axis=0)
    beyond_a = np.abs(through_a - np.minimum(np.maximum(through_a, least), most))
    unseen_std = (ohms * (tuning.EXTRAPOLATION_ERROR * beyond_a + saturate(doubt_a, saturation))).sum(axis=0)
    load_std = fitted_std + unseen_std

    jacobian = np.zeros((STATES, *place.shape))
    jacobian[SOC], jacobian[BRANCH] = slope, half_gap
    jacobian[REST_ERROR], jacobian[LOAD_ERROR] = np.sqrt(rest_variance), load_std
    # Resistance learns only from a drop that stands clear of the error at rest.
    squared = fast * fast
    jacobian[RESISTANCE] = fast * squared / (squared + tuning.CLEAR_DROP_STD**2 * rest_variance)
    voltage = v_qst[1] + bend + drops.sum(axis=0)
    voltage += jacobian[REST_ERROR] * filters[REST_ERROR] + load_std * filters[LOAD_ERROR]

    curve_variance = rest_variance + 2 * bend * bend
    noise = curve_variance + (tuning.LOAD_NOISE_GAIN * fitted_std) ** 2 + unseen_std**2
    noise += tuning.SLOPE_NOISE**2 * steepness
    return Expectation(voltage, jacobian, curve_variance + load_std * load_std, tuning.NOISE_GAIN**2 * noise)
