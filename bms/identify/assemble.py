"""A fitted solution as a `CellModel`, on the SoC axis between the chosen V_min and V_max."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from bms.arrays import Floats
from bms.cell.capacitance import nominal_voltage
from bms.cell.equations import HYSTERESIS_RANGE, LINEAR_A, hat_weights
from bms.cell.model import FORMAT_VERSION, CellModel
from bms.errors import ModelError
from bms.identify.grids import BEYOND, COARSE, FINE, LAG_ELEMENT, TAUS_S
from bms.identify.jumps import Source
from bms.identify.limits import limits
from bms.identify.priors import LEAST_RISE_V
from bms.identify.regression import Regression
from bms.identify.run import Run
from bms.identify.search import Fit
from bms.schema import parse

MIN_WINDOW = 0.05  # of the slow test's charge, between V_min and V_max
WINDOW_SLACK_V = 0.001  # the ends are printed to this
COVERED = (0.002, 0.998)  # the quantiles of an element's current that count as identified
# By where the resistance comes from: its std, and the least error under load. Without steps, the fit's own
# error says little of a real load, and a guess may be a quarter of the truth.
DOUBT = {Source.STEPS: (0.3, 0.0), Source.RATES: (0.7, 0.2), Source.GUESS: (2.0, 0.3)}


def assemble(
    name: str,
    runs: Sequence[Run],
    regression: Regression,
    fit: Fit,
    window_v: tuple[float | None, float | None],
    borne_v: tuple[float, float],
) -> tuple[CellModel, float, float]:
    """The model, and where its SoC of 0 and 1 lie on the slow test's."""
    shape, solution, error = fit.shape, fit.solution, fit.error
    least_v = np.cumsum([0, *LEAST_RISE_V])  # a drift with temperature may have undone the rise
    curves = np.array([isotonic_regression(curve - least_v).x + least_v for curve in solution.v_qst])
    reference = hat_weights(runs[0].typical_temperature_c, regression.temperatures) @ curves
    low, high = _window(reference, *window_v)
    soc = (np.array([-BEYOND, *FINE, 1 + BEYOND]) - low) / (high - low)
    below, above = regression.run_off_v
    curves = np.column_stack([curves[:, 0] - below, curves, curves[:, -1] + above])
    resistance_std, least_load_error = DOUBT[regression.jumps.source]
    through = np.quantile(regression.rows.through_a, COVERED, axis=1).T
    data = {
        "format_version": FORMAT_VERSION,
        "name": name[:200],
        "capacity_ah": regression.capacity_ah * (high - low),
        "v_min": np.interp(low, FINE, reference),
        "v_max": np.interp(high, FINE, reference),
        "nominal_voltage": nominal_voltage(FINE, reference),
        "limits": limits(runs, regression.capacity_ah, borne_v, reference[0]),
        "soc": soc,
        "elements": [
            {
                "tau_s": tau,
                "saturation_a": None if amperes == LINEAR_A else amperes,
                "identified_a": covered,
            }
            for tau, amperes, covered in zip(TAUS_S, regression.saturations_a(shape), through, strict=True)
        ],
        "tables": [
            {"temperature_c": temperature, "v_qst": curve, "hysteresis_v": gap, "resistance_ohm": ohms}
            for temperature, curve, gap, ohms in zip(
                regression.temperatures,
                curves,
                _held(solution.hysteresis_v),
                _held(solution.resistance_ohm),
                strict=True,
            )
        ],
        "hysteresis_span": shape.hysteresis_span / (high - low),
        "hysteresis_range": (np.array(HYSTERESIS_RANGE) - low) / (high - low),
        "lag_s": shape.lag_s,
        "lag_element": LAG_ELEMENT,
        "rest_error_v": _held(np.interp(FINE, COARSE, error.rest_v)),
        "load_error": np.maximum(_held(np.interp(FINE, COARSE, error.load_share)), least_load_error),
        "resistance_std": resistance_std,
    }
    model = parse(CellModel, _rounded(data), f"{runs[0].log.name} gives no usable model", ModelError)
    return model, low, high


def _held(table: Floats) -> Floats:
    """With its end values once more, for the points beyond the slow test."""
    return np.concatenate([table[..., :1], table, table[..., -1:]], axis=-1)


def _window(v_qst: Floats, v_min: float | None, v_max: float | None) -> tuple[float, float]:
    for name, volts in (("V_min", v_min), ("V_max", v_max)):
        if volts is not None and not v_qst[0] - WINDOW_SLACK_V <= volts <= v_qst[-1] + WINDOW_SLACK_V:
            raise ModelError(
                f"{name} = {volts:g} V lies outside the slow test, which runs from {v_qst[0]:.3f} V to "
                f"{v_qst[-1]:.3f} V at rest. Choose a voltage between those, or leave it out."
            )
    low = 0.0 if v_min is None else float(np.interp(v_min, v_qst, FINE))
    high = 1.0 if v_max is None else float(np.interp(v_max, v_qst, FINE))
    if not high - low > MIN_WINDOW:
        raise ModelError(
            f"V_min and V_max leave almost no charge between them. The slow test runs from {v_qst[0]:.3f} V "
            f"to {v_qst[-1]:.3f} V: choose a wider window inside that."
        )
    return low, high


def _rounded(data: Any) -> Any:
    """Plain lists, and numbers to six figures."""
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, list | np.ndarray):
        return [_rounded(value) for value in data]
    return float(f"{data:.6g}") if isinstance(data, float) else data
