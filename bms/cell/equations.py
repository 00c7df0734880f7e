"""The cell's equations, in seconds, volts, amperes and degrees Celsius. Positive current charges.

    V       = V_qst(z') + h M(z') + V_ist + V_dyn
    V_ist   = R_0(z, T) saturate(I)
    V_dyn   = sum over k of R_k(z, T) saturate(i_k),     tau_k di_k/dt = I - i_k
    z'      = z + lag i_lag / Q                          the SoC at the particles' surface
    dz/dt   = I / Q
    dh      = 2 dz / span, stopping at -1 and 1; faster near full and empty

With M = 0, lag = 0, constant R_k and linear RC groups this is the paper's model.
"""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats

SECONDS_PER_HOUR = 3600.0
ROOM_TEMPERATURE_C = 25.0  # assumed where nothing is measured
PLAUSIBLE_TEMPERATURE_C = (-60.0, 120.0)  # beyond these it is the sensor that has failed
PLAUSIBLE_VOLTAGE_V = (0.5, 5.5)  # the same, for any lithium cell
FAST_TAU_S = 100.0  # elements quicker than this are the cell's resistance; slower ones are diffusion
# Near full and empty an electrode has one phase and no memory, so h crosses in this much SoC.
END_SPAN = 0.015
HYSTERESIS_RANGE = (END_SPAN, 1 - END_SPAN)
LINEAR_A = 1e9  # a saturation current that is never approached
# Kelvin of cooling that make resistance e times as large: about 20 kJ/mol, mid-range for lithium cells.
# Tables at several temperatures override it between them.
RESISTANCE_E_FOLD_K = 40.0


def saturate(current_a: Floats, saturation_a: Floats | float) -> Floats:
    """The current itself while it is small, and logarithmic beyond `saturation_a`, as in Butler-Volmer."""
    return np.arcsinh(current_a / saturation_a) * saturation_a


def slowdown(temperature_c: Floats | float, reference_c: Floats | float = ROOM_TEMPERATURE_C) -> Floats:
    """How many times slower transport is than at the reference temperature."""
    return np.asarray(np.exp((reference_c - temperature_c) / RESISTANCE_E_FOLD_K))


def hat_weights(points: Floats | float, knots: Sequence[float] | Floats) -> Floats:
    """(knots, points): each knot's share in linear interpolation, holding the end values beyond the ends."""
    return np.array([np.interp(points, knots, unit) for unit in np.eye(len(knots))])


def charge_ah(time_s: Floats, current_a: Floats) -> Floats:
    """The charge that has gone in since the first row."""
    return np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / SECONDS_PER_HOUR


def element_current(time_s: Floats, current_a: Floats, tau_s: float) -> Floats:
    """The current through an element's resistor, from rest. Exact for a current held over each row."""
    if tau_s == 0:
        return current_a
    kept = np.exp(-np.diff(time_s, prepend=time_s[0]) / tau_s)
    through, result = 0.0, []
    for keep, current in zip(kept.tolist(), current_a.tolist(), strict=True):
        through = current + keep * (through - current)
        result.append(through)
    return np.array(result)


def branch(soc: Floats, span: float, inside: tuple[float, float] = HYSTERESIS_RANGE) -> Floats:
    """The hysteresis state h along a path of SoC. A full cell starts on the charge branch, an empty one on
    the discharge branch, and one in between is put between them."""
    state, result = float(np.interp(soc[0], [0, span, 1 - span / 2, 1], [-1, 0, 0, 1])), []
    rate = 2 / span + 2 / END_SPAN * ((soc < inside[0]) | (soc > inside[1]))
    for step in (np.diff(soc, prepend=soc[0]) * rate).tolist():
        state += step
        state = 1.0 if state > 1 else -1.0 if state < -1 else state
        result.append(state)
    return np.array(result)
