"""The current that every cell of a group could bear for ten seconds. It is advice, and errs low."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import SECONDS_PER_HOUR, saturate
from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.group import Group
from bms.estimator.figures import PULSE_S, Figures, kept_over_pulse, saturation_c

MARGIN_STD = 2.0  # SoC and resistance are taken this far on their worse side
MARGIN_V = 0.01  # and a measured voltage this far, for the curve's error and the channel's
SURFACE_LEAD = 6.0  # in so short a pulse only the particles' skin gives or takes charge
WORST_CELLS = 8  # only the cells that are worst by SoC, voltage or resistance are tried
_SHARES = np.linspace(0, 1, 201)[1:, None]  # of the cells' current limit


class CurrentLimits:
    def __init__(self, group: Group, models: Sequence[CellModel]) -> None:
        """`models` are the group's cells' own."""
        self._group, limits = group, [model.limits for model in models]
        self._volts = {
            1: np.array([each.cell_voltage_max for each in limits]),
            -1: np.array([each.cell_voltage_min for each in limits]),
        }
        self._amperes = {
            1: min(each.charge_current_max for each in limits),
            -1: min(each.discharge_current_max for each in limits),
        }
        self._coldest_c = {
            1: max(each.charge_temperature_min for each in limits),
            -1: max(each.temperature_min for each in limits),
        }
        self._hottest_c = min(each.temperature_max for each in limits)
        self._kept = kept_over_pulse(group.model)[:, None]
        self._saturation = saturation_c(group.model)[:, None]

    def bearable(self, sign: int, figures: Figures, soc: Floats, soc_std: Floats) -> float:
        """Of charge for a `sign` of 1, or of discharge for -1, as a magnitude."""
        model, curves = self._group.model, self._group.typical.ekf.curves
        if not self._coldest_c[sign] <= curves.temperature_c <= self._hottest_c:
            return 0.0
        joint = figures.apart[states.JOINT] + MARGIN_STD * figures.apart_std[states.JOINT]
        cells = _worst(
            [sign * soc + MARGIN_STD * soc_std, sign * (figures.voltage - self._volts[sign]), joint]
        )
        soc, soc_std, joint, measured = soc[cells], soc_std[cells], joint[cells], figures.voltage[cells]
        grid, (v_qst, half_gap, tables) = np.asarray(curves.soc), curves.columns()
        state = np.where(np.arange(len(tables)) < curves.fast, states.FAST, states.SLOW)
        scale, scale_std = figures.mean[state, None], np.sqrt(figures.covariance[state, state])[:, None]
        through = np.array(self._group.typical.count.latest.through[: len(tables)])[:, None]
        loads = saturate(through, self._saturation)

        # An unsure cell is no fuller, or emptier, than its measured voltage allows.
        place = np.clip(soc + sign * MARGIN_STD * soc_std, 0, 1)
        ohms = np.array([np.interp(place, grid, table) for table in tables])
        worst = scale + MARGIN_STD * scale_std
        present = sign * ((ohms * worst * loads).sum(axis=0) + joint * through[0])  # volts, in this direction
        branch = np.maximum.accumulate(v_qst - sign * half_gap)
        allowed = np.interp(measured + sign * (np.maximum(-present, 0) + MARGIN_V), branch, grid)
        place = sign * np.minimum(sign * place, np.maximum(sign * allowed, sign * soc))

        current = sign * _SHARES * self._amperes[sign] / model.capacity_ah  # (trial, 1)
        after = current.T + self._kept * (through - current.T)  # (element, trial)
        lead = (
            model.lag_s * curves.slowdown * after[model.lag_element, :, None]
            + SURFACE_LEAD * PULSE_S * current
        )
        surface = place + lead / SECONDS_PER_HOUR
        drops = saturate(after, self._saturation).T @ (ohms * worst) + joint * current
        by_model = np.interp(surface, grid, v_qst + sign * half_gap) + drops
        by_measure = measured + drops - sign * np.maximum(present, 0)
        room = np.minimum(
            sign * (self._volts[sign][cells] - by_model), sign * (self._volts[sign][cells] - by_measure)
        )
        borne = (np.minimum(room, sign * ((sign > 0) - surface)) >= 0).all(axis=1)
        return float(self._amperes[sign] * np.logical_and.accumulate(borne).mean())


def _worst(measures: list[Floats]) -> slice | Ints:
    if len(measures[0]) <= WORST_CELLS * len(measures):
        return slice(None)
    return np.concatenate([np.argpartition(-measure, WORST_CELLS)[:WORST_CELLS] for measure in measures])
