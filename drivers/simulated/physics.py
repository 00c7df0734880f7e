"""The equations of a simulated AHR32113-like cell, on arrays with one column for each cell.

    V = U_pos(surface SoC) - U_neg(surface SoC) + ohmic drop + charge transfer + electrolyte
        + phase boundary + hysteresis

Every state relaxes exponentially towards a target set by the current, so a step of any length is stable.
Positive current charges. None of this is shared with the estimator's model.

Sizes follow the A123 26650 that `electrodes` credits, with about 0.6 of its polarisation at the same C-rate,
since the AHR32113 is built for power.
"""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from drivers.simulated.electrodes import negative_potential, positive_potential

NOMINAL_CAPACITY_AH = 4.4

OHMIC_OHM = 0.002  # foils, tabs and separator
EXCHANGE_CURRENT_A = 20.0  # Butler-Volmer's, at half charge: 1.3 mOhm for small currents
DOUBLE_LAYER_S = 0.3  # charge transfer looks instant at 1 Hz, but not at 100 Hz
ELECTROLYTE_OHM, ELECTROLYTE_S = 0.0025, 12.0  # the salt gradient across the cell
# LFP's slow polarisation saturates: 25 mV after a long time at 1C, yet 4 mV at C/11.
BOUNDARY_V, BOUNDARY_C_RATE, BOUNDARY_S = 0.012, 0.25, 500.0
HYSTERESIS_V = 0.018  # half the rested gap between the branches, at half charge
HYSTERESIS_SOC = 0.04  # the charge that closes all but 1/e of the way to the other branch
DIFFUSION_S = (600.0, 1000.0)  # radius squared over diffusivity, in the positive and negative particles
ACTIVATION_K = 4500.0  # Arrhenius' for all but the ohmic drop: the 1 s resistance nearly doubles at 5 degC
HEAT_CAPACITY_J_K = 205.0  # 205 g at 1 J/(g K)
COOLING_K_W = 4.0  # gently moving air
MAX_VOLTAGE = 5.0  # the electrolyte breaks down; at the other end a cell is a short at 0 V

KELVIN = 273.15
REFERENCE_K = KELVIN + 25
GAS_OVER_FARADAY_V_K = 8.617e-5

# Diffusion in a sphere: its two slowest modes, and a third for all the faster ones. At a steady current the
# surface leads the mean by the charge that flows in a fifteenth of the diffusion time.
_MODE_RATES = np.array([20.19, 59.68, 300.0])
_MODE_SHARES = np.array([0.495, 0.168, 0.337])
_LEAD_S = np.outer(DIFFUSION_S, _MODE_SHARES).reshape(-1, 1) / 15

# The rows of `State.lags`.
_POSITIVE, _NEGATIVE, _MODES = slice(0, 3), slice(3, 6), slice(0, 6)
_TRANSFER, _ELECTROLYTE, _BOUNDARY = 6, 7, 8
_LAG_S = np.append(np.outer(DIFFUSION_S, 1 / _MODE_RATES), [DOUBLE_LAYER_S, ELECTROLYTE_S, BOUNDARY_S])


@dataclass(frozen=True, slots=True)
class Cells:
    """What differs from cell to cell and does not change."""

    capacity_ah: Floats
    resistance_scale: Floats  # 1 for a nominal cell
    ambient_c: float


@dataclass(frozen=True, slots=True)
class State:
    soc: Floats
    lags: Floats  # (9, cells): six surface leads in SoC, two overpotentials in volts, one C-rate
    hysteresis: Floats  # -1 on the discharge branch, 1 on the charge branch
    temperature_c: Floats
    current_a: float = 0.0


def rested(cells: Cells, soc: Floats) -> State:
    """Cells at equilibrium, midway between the hysteresis branches."""
    count = len(soc)
    return State(soc, np.zeros((len(_LAG_S), count)), np.zeros(count), np.full(count, cells.ambient_c))


def advance(cells: Cells, state: State, current_a: float, seconds: float) -> State:
    """The state after a constant current. The temperature at the start sets the rates for the whole step."""
    c_rate = current_a / cells.capacity_ah
    moved = c_rate * (seconds / 3600)
    soc = state.soc + moved
    kelvin = state.temperature_c + KELVIN
    slowness = cells.resistance_scale * np.exp(ACTIVATION_K * (1 / kelvin - 1 / REFERENCE_K))
    # Reaction sites run short towards either end.
    exchange_a = EXCHANGE_CURRENT_A * (0.3 + 1.4 * np.sqrt(np.maximum(soc * (1 - soc), 0))) / slowness

    target = np.empty_like(state.lags)
    target[_MODES] = _LEAD_S * (c_rate * slowness / 3600)
    target[_TRANSFER] = 2 * GAS_OVER_FARADAY_V_K * kelvin * np.arcsinh(current_a / 2 / exchange_a)
    target[_ELECTROLYTE] = ELECTROLYTE_OHM * current_a * np.sqrt(slowness)
    target[_BOUNDARY] = c_rate * slowness
    lags = target + (state.lags - target) * np.exp(-seconds / _LAG_S)[:, None]

    branch = np.sign(current_a)
    hysteresis = branch + (state.hysteresis - branch) * np.exp(-np.abs(moved) / HYSTERESIS_SOC)

    heat_w = np.abs(current_a * _overpotential(cells, lags, current_a))
    settled_c = cells.ambient_c + COOLING_K_W * heat_w
    cooling = np.exp(-seconds / (HEAT_CAPACITY_J_K * COOLING_K_W))
    return State(soc, lags, hysteresis, settled_c + (state.temperature_c - settled_c) * cooling, current_a)


def terminal_voltage(cells: Cells, state: State) -> Floats:
    surface_v = positive_potential(state.soc + state.lags[_POSITIVE].sum(axis=0)) - negative_potential(
        state.soc + state.lags[_NEGATIVE].sum(axis=0)
    )
    # Graphite adds to the gap in the lower half.
    gap_v = HYSTERESIS_V * (1 + np.clip(0.5 - state.soc, 0, 0.5))
    volts = surface_v + _overpotential(cells, state.lags, state.current_a) + gap_v * state.hysteresis
    return np.asarray(np.clip(volts, 0, MAX_VOLTAGE))


def _overpotential(cells: Cells, lags: Floats, current_a: float) -> Floats:
    ohmic_v = cells.resistance_scale * (OHMIC_OHM * current_a)
    boundary_v = BOUNDARY_V * np.arcsinh(lags[_BOUNDARY] / BOUNDARY_C_RATE)
    return np.asarray(ohmic_v + lags[_TRANSFER] + lags[_ELECTROLYTE] + boundary_v)
