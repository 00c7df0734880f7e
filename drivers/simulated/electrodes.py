"""The equilibrium potentials of an LFP cell's two electrodes, in volts against lithium.

Their difference is `V_MIN` at a SoC of 0 and `V_MAX` at 1, so SoC is the paper's: the charge stored above
`V_MIN`, over the charge between the two. It rises with SoC throughout, and runs away past either end.

The shapes are fitted to the mean of the slow charge and discharge of an A123 26650 at 25 degC, measured by
A. Kawakita de Souza (doi:10.17632/p8kf893yv3.1).
"""

import numpy as np

from bms.arrays import Floats

V_MIN = 2.5
V_MAX = 3.5

# The curves are tabulated because a look-up costs a tenth of the formulas. They are flat beyond the table,
# which keeps the voltage finite however far a cell is abused.
_SOC = np.linspace(-0.05, 1.06, 4441)


def _ramp(x: Floats, width: float) -> Floats:
    """Zero well below 0 and `x` well above, with a knee of this width."""
    return width * np.logaddexp(0, x / width)


def _stage(centre: float, width: float) -> Floats:
    """A fall from 1 to 0, as between two of graphite's staging plateaus."""
    return np.asarray((1 - np.tanh((_SOC - centre) / width)) / 2)


def _curves() -> tuple[Floats, Floats]:
    lfp = 3.417 + 0.008 * _SOC + 1.2 * _ramp(_SOC - 0.975, 0.014) + 22 * _ramp(_SOC - 0.996, 0.004)
    graphite = (
        0.085
        + 0.034 * _stage(0.70, 0.045)
        + 0.108 * _stage(0.217, 0.126)
        + 4.2 * _ramp(0.073 - _SOC, 0.012)
        + 8.0 * _ramp(0.016 - _SOC, 0.012)
        + 110 * _ramp(0.001 - _SOC, 0.003)
    )
    # Slide and stretch the axis so that the stated voltages fall exactly on 0 and 1.
    empty, full = np.interp([V_MIN, V_MAX], lfp - graphite, _SOC)
    position = empty + _SOC * (full - empty)
    return np.interp(position, _SOC, lfp), np.interp(position, _SOC, graphite)


_LFP, _GRAPHITE = _curves()


def positive_potential(soc: Floats) -> Floats:
    return np.asarray(np.interp(soc, _SOC, _LFP))


def negative_potential(soc: Floats) -> Floats:
    return np.asarray(np.interp(soc, _SOC, _GRAPHITE))


def equilibrium_voltage(soc: Floats) -> Floats:
    """The paper's V_qst: the rested voltage, midway between the two hysteresis branches."""
    return positive_potential(soc) - negative_potential(soc)
