"""Starts a group's filters from figures: a user's guess, or what another model or release had learned."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.difference import Cell
from bms.estimator.engine.gaussian import Gaussian
from bms.estimator.engine.group import Group

GUESS_STD = 0.3  # of SoC: a user's guess may be far off
NO_GUESS_STD = 1.0  # so wide that every SoC is about as likely
LEAST_SOC_STD = 1e-4
OWN_SHARE = 0.3  # of a good guess's std, by which the cells may differ
STORED_STD = 0.05  # one Gaussian holds this much


@dataclass(frozen=True)
class Belief:
    """A value for each cell. Capacity and resistance are over the cell's model's."""

    soc: Floats
    soc_std: Floats
    capacity: Floats
    resistance: Floats
    offset_a: float = 0.0
    stored: bool = False  # it is from a checkpoint, so the user is told if the voltage overturns it

    @staticmethod
    def guess(cells: int, soc: Floats | float, soc_std: float) -> "Belief":
        ones = np.ones(cells)
        return Belief(soc * ones, soc_std * ones, ones, ones)


def start_group(group: Group, models: Sequence[CellModel], pulse_v: Floats, belief: Belief) -> None:
    members = group.members
    sizes = belief.capacity[members] * [models[index].capacity_ah / group.capacity_ah for index in members]
    socs, scales = belief.soc[members], belief.resistance[members]
    size, soc, scale, std = (median(each.tolist()) for each in (sizes, socs, scales, belief.soc_std[members]))
    mean, covariance = group.typical.ekf.prior.moments()
    mean[states.EMPTY :] *= size
    mean[states.FAST], mean[states.OFFSET] = scale, belief.offset_a / group.capacity_ah
    learned = Gaussian(states.TYPICAL)
    learned.set_moments(mean, covariance)
    if belief.stored:  # a spread that full or empty cut off would move the mean. Rivals cover the tails
        std = min(std, max(min(soc, 1 - soc) / 3, STORED_STD))
    group.typical.bank.start(learned, soc, min(max(std, LEAST_SOC_STD), NO_GUESS_STD))
    if belief.stored:
        group.typical.bank.doubt(group.typical.ekf.tuning.doubt_share, 0.0, GUESS_STD, 0.0)
    deeper, joint = (1 - socs) * sizes - (1 - soc) * size, (scales - scale) * pulse_v[0]
    known = OWN_SHARE * max(std, LEAST_SOC_STD) if std < group.typical.ekf.tuning.unbalance_std else np.nan
    for cell, *apart in zip(group.cells, deeper, sizes / size - 1, joint, strict=True):
        group.differences.start(cell, apart[0], apart[1], apart[2], known)


def start_cell(group: Group, cell: Cell, model: CellModel) -> None:
    """A new cell among old ones: of its model's capacity, and at any SoC."""
    larger = model.capacity_ah / group.capacity_ah / group.typical.bank.capacity - 1
    group.differences.start(cell, 0.0, larger if len(group.cells) > 1 else 0.0, 0.0, GUESS_STD)
