"""The current that every cell could bear for ten seconds. It is advice, and errs on the low side."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.curves import Curves
from bms.cell.equations import SECONDS_PER_HOUR, saturate
from bms.cell.model import CellModel
from bms.estimator.registers import GAIN, RESISTANCE, SOC

PULSE_S = 10.0
MARGIN_STD = 2.0  # SoC and resistance are taken this far on their worse side
SURFACE_LEAD = 6.0  # in so short a pulse only the particles' skin gives or takes charge
HALVINGS = 8  # of the search: to 0.4 % of the cell's current limit
_SIGN = np.array([[1.0], [-1.0]])  # charge, discharge


def kept_over_pulse(curves: Curves) -> Floats:
    """The share of each element's earlier current that is left at the end of the pulse."""
    return np.array([np.exp(-PULSE_S / tau) if tau else 0.0 for tau in curves.taus_s])


class CurrentLimits:
    def __init__(self, models: Sequence[CellModel], curves: Curves) -> None:
        self._curves = curves
        limits = [model.limits for model in models]
        self._voltage = np.array([(limit.cell_voltage_max, limit.cell_voltage_min) for limit in limits]).T
        self._current = np.min(
            [(limit.charge_current_max, limit.discharge_current_max) for limit in limits], axis=0
        )
        self._ends = curves.origin + np.array([[1], [0]])
        self._hottest_c = min(limit.temperature_max for limit in limits)
        self._coldest_c = np.max(
            [(limit.charge_temperature_min, limit.temperature_min) for limit in limits], axis=0
        )
        self._kept = kept_over_pulse(curves)[:, None, None]

    def bearable(self, mean: Floats, std: Floats, through_a: Floats) -> tuple[float, float]:
        """Charge and discharge, as magnitudes, from the present state and polarisation."""
        curves = self._curves
        place = curves.origin + np.clip(mean[SOC] + _SIGN * MARGIN_STD * std[SOC], 0, 1)
        ohms = curves.at(place)[2]
        ohms[: curves.fast] *= mean[RESISTANCE] + MARGIN_STD * std[RESISTANCE]
        soc_per_a = SURFACE_LEAD * PULSE_S / SECONDS_PER_HOUR * mean[GAIN] / curves.capacity_ah

        def is_borne(amperes: Floats) -> Floats:
            current = _SIGN * amperes[:, None]
            through = current + self._kept * (through_a[:, None, None] - current)
            surface = place + soc_per_a * current + (curves.lag[:, None] * through).sum(axis=0)
            voltage = curves.v_qst(surface, _SIGN)[0]
            voltage += (ohms * saturate(through, curves.saturation_a[:, None])).sum(axis=0)
            room = np.minimum(_SIGN * (self._voltage - voltage), _SIGN * (self._ends - surface))
            return np.asarray(room.min(axis=1) >= 0)

        borne = self._current * is_borne(self._current)
        if not borne.all():
            for halving in range(1, HALVINGS + 1):
                trial = np.minimum(borne + self._current / 2**halving, self._current)
                borne = np.where(is_borne(trial), trial, borne)
        borne *= (curves.temperature_c >= self._coldest_c) & (curves.temperature_c <= self._hottest_c)
        return float(borne[0]), float(borne[1])
