"""A group's registers in the user's units: each cell's capacity, resistance and distance from the others."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell import equations
from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.curves import Curves
from bms.estimator.engine.group import Group

PULSE_S = 10.0


def kept_over_pulse(model: CellModel) -> Floats:
    """The share of each element's earlier current that is left at the end of the pulse."""
    return np.array([np.exp(-PULSE_S / each.tau_s) if each.tau_s else 0.0 for each in model.elements])


def saturation_c(model: CellModel) -> Floats:
    return np.array(
        [(each.saturation_a or equations.LINEAR_A) / model.capacity_ah for each in model.elements]
    )


def pulse_volts(model: CellModel) -> Floats:
    """The fast and the slow elements' voltage after a 1C pulse, at half charge and 25 degC."""
    room = Curves(model)
    ohms = [np.interp(0.5, room.soc, column) for column in room.columns()[2]]
    volts = ohms * equations.saturate(1 - kept_over_pulse(model), saturation_c(model))
    return np.array([volts[: room.fast].sum(), volts[room.fast :].sum()])


@dataclass(frozen=True)
class Figures:
    """`mean` and `covariance` are the typical cell's. `apart` and `apart_std` are (state, cell)."""

    members: Ints  # the cells' places in the pack
    mean: Floats
    covariance: Floats
    apart: Floats
    apart_std: Floats
    misfit: Floats
    sampled: Floats  # the time of each cell's latest voltage
    voltage: Floats
    placed: Floats  # 1 once it has been seen high up, where the curve is steep
    rated_ah: float  # the model's, which is the unit of the states
    empty_std: float
    pulse_v: float  # the typical cell's, at 1C
    pulse_std_v: float

    @property
    def capacity_ah(self) -> Floats:
        return np.asarray(self.rated_ah * self.mean[states.EMPTY] * (1 + self.apart[states.LARGER]))

    @property
    def capacity_std_ah(self) -> Floats:
        common = np.sqrt(self.covariance[states.EMPTY, states.EMPTY]) / self.mean[states.EMPTY]
        return np.asarray(
            self.capacity_ah * np.hypot(max(common, self.empty_std), self.apart_std[states.LARGER])
        )

    @property
    def resistance_ohm(self) -> Floats:
        return np.asarray(np.maximum(self.pulse_v + self.apart[states.JOINT], 0) / self.rated_ah)

    @property
    def resistance_std_ohm(self) -> Floats:
        return np.asarray(np.hypot(self.pulse_std_v, self.apart_std[states.JOINT]) / self.rated_ah)


def read_figures(group: Group, pulse_v: Floats) -> Figures:
    """`pulse_v` is `pulse_volts` of the group's model."""
    mean, covariance = group.typical.bank.merged().moments()
    apart, variance, (misfit, sampled, voltage, placed) = group.read()
    scales = slice(states.FAST, states.SLOW + 1)
    return Figures(
        group.members,
        mean,
        covariance,
        apart,
        np.sqrt(variance) * (len(group.cells) > 1),  # a cell alone is its own typical cell
        misfit,
        sampled,
        voltage,
        placed,
        group.capacity_ah,
        group.empty_std,
        float(pulse_v @ mean[scales]),
        float(np.sqrt(pulse_v @ covariance[scales, scales] @ pulse_v)),
    )
