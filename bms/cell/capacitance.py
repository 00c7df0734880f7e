"""The paper's nonlinear capacitor, read off a model's quasi-static curve."""

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import SECONDS_PER_HOUR

STEP_V = 0.001
WINDOW_V = 0.01  # the slope is taken over this much either side, so that noise makes no peak


def capacitance(soc: Floats, v_qst: Floats, capacity_ah: float) -> tuple[Floats, Floats]:
    """Voltages, and C(V_qst) = dQ/dV_qst at each in farads."""
    volts = np.arange(v_qst[0], v_qst[-1] + STEP_V, STEP_V)
    gained = np.interp(volts + WINDOW_V, v_qst, soc) - np.interp(volts - WINDOW_V, v_qst, soc)
    return volts, gained * capacity_ah * SECONDS_PER_HOUR / (2 * WINDOW_V)


def nominal_voltage(soc: Floats, v_qst: Floats) -> float:
    """Where the capacitance peaks."""
    volts, farads = capacitance(soc, v_qst, 1.0)
    return float(volts[np.argmax(farads)])
