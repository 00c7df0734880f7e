"""A fitted solution as a `CellModel`, on the SoC axis between the chosen V_min and V_max."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from bms.arrays import Floats
from bms.cell.capacitance import nominal_voltage
from bms.cell.equations import hat_weights
from bms.cell.model import FORMAT_VERSION, CellModel
from bms.errors import ModelError
from bms.identify.model_error import ErrorCurves
from bms.identify.regression import COARSE, FINE, Regression, Shape, Solution
from bms.identify.rows import TAUS_S
from bms.identify.run import Run
from bms.schema import parse

MIN_WINDOW = 0.05  # of the slow test's charge, between V_min and V_max
VOLTAGE_MARGIN_V = 0.02  # the limits lie this far beyond the logs, so that repeating a test trips nothing
LEAST_CURRENT_LIMIT_C = 0.5  # any lithium cell bears this, whatever the logs show
COVERED = (0.002, 0.998)  # the quantiles of an element's current that count as identified
RESISTANCE_STD, UNSEEN_RESISTANCE_STD = 0.2, 0.6  # with jumps inside the SoC range, and without
UNSEEN_LOAD_ERROR = 0.3


def assemble(
    name: str,
    runs: Sequence[Run],
    regression: Regression,
    shape: Shape,
    solution: Solution,
    error: ErrorCurves,
    v_min: float | None,
    v_max: float | None,
) -> tuple[CellModel, tuple[float, float]]:
    """The model, and where its SoC of 0 and 1 lie on the slow test's."""
    curves = np.array([isotonic_regression(curve).x for curve in solution.v_qst])
    reference = hat_weights(runs[0].typical_temperature_c, regression.temperatures) @ curves
    low, high = _window(reference, v_min, v_max)
    soc = (FINE - low) / (high - low)
    inside = regression.jumps.inside
    through = np.quantile(regression.rows.through_a, COVERED, axis=1).T
    data = {
        "format_version": FORMAT_VERSION,
        "name": name[:200],
        "capacity_ah": regression.capacity_ah * (high - low),
        "v_min": np.interp(low, FINE, reference),
        "v_max": np.interp(high, FINE, reference),
        "nominal_voltage": nominal_voltage(FINE, reference),
        "limits": _limits(runs, regression.capacity_ah),
        "soc": soc,
        "elements": [
            {
                "tau_s": tau,
                "saturation_a": None if amperes > 1e5 * regression.capacity_ah else amperes,
                "identified_a": covered,
            }
            for tau, amperes, covered in zip(TAUS_S, regression.saturations_a(shape), through, strict=True)
        ],
        "tables": [
            {"temperature_c": temperature, "v_qst": curve, "hysteresis_v": gap, "resistance_ohm": ohms}
            for temperature, curve, gap, ohms in zip(
                regression.temperatures, curves, solution.hysteresis_v, solution.resistance_ohm, strict=True
            )
        ],
        "hysteresis_span": shape.hysteresis_span / (high - low),
        "lag_s": shape.lag_s,
        "lag_element": shape.lag_element,
        "rest_error_v": np.interp(FINE, COARSE, error.rest_v),
        "load_error": np.maximum(
            np.interp(FINE, COARSE, error.load_share), 0 if inside else UNSEEN_LOAD_ERROR
        ),
        "resistance_std": RESISTANCE_STD if inside else UNSEEN_RESISTANCE_STD,
    }
    return parse(CellModel, _rounded(data), f"{runs[0].log.name} gives no usable model", ModelError), (
        low,
        high,
    )


def _window(v_qst: Floats, v_min: float | None, v_max: float | None) -> tuple[float, float]:
    low = 0.0 if v_min is None else float(np.interp(v_min, v_qst, FINE))
    high = 1.0 if v_max is None else float(np.interp(v_max, v_qst, FINE))
    if not high - low > MIN_WINDOW:
        raise ModelError(
            f"V_min and V_max leave almost no charge between them. The slow test runs from {v_qst[0]:.3f} V "
            f"to {v_qst[-1]:.3f} V: choose a wider window inside that."
        )
    return low, high


def _limits(runs: Sequence[Run], capacity_ah: float) -> dict[str, float]:
    """What the cell is known to have borne. Voltages come from the slow test, where no pulse overshoots."""
    current = np.concatenate([run.log.current_a for run in runs])
    # The middle of three neighbours, so that one stray reading sets no limit.
    voltage = np.median(np.lib.stride_tricks.sliding_window_view(runs[0].voltage, 3), axis=1)
    least_a = LEAST_CURRENT_LIMIT_C * capacity_ah
    return {
        "cell_voltage_min": round(voltage.min() - VOLTAGE_MARGIN_V, 2),
        "cell_voltage_max": round(voltage.max() + VOLTAGE_MARGIN_V, 2),
        "charge_current_max": max(current.max(), least_a),
        "discharge_current_max": max(-current.min(), least_a),
    }


def _rounded(data: Any) -> Any:
    """Plain lists, and numbers to six figures."""
    if isinstance(data, dict):
        return {key: _rounded(value) for key, value in data.items()}
    if isinstance(data, list | np.ndarray):
        return [_rounded(value) for value in data]
    return float(f"{data:.6g}") if isinstance(data, float) else data
