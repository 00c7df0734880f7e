"""Which cells are alike enough to share a typical cell, and so their model's error."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel

ALIKE_V = 0.01  # RMS between two curves: cells of one batch, each identified by itself, are well within it
ALIKE_CAPACITY = 1.3  # as a ratio
_COMPARED_SOC = np.linspace(0.15, 0.9, 16)


def alike(models: Sequence[CellModel]) -> list[tuple[CellModel, list[int]]]:
    """Each group's model, which is the one of middle capacity, and its cells. The largest comes first."""
    groups: list[list[int]] = []
    found: dict[int, list[int]] = {}
    for index, model in enumerate(models):
        if id(model) not in found:
            kin = next((group for group in groups if _are_alike(model, models[group[0]])), None)
            if kin is None:
                groups.append(kin := [])
            found[id(model)] = kin
        found[id(model)].append(index)
    return [
        (sorted((models[index] for index in group), key=lambda m: m.capacity_ah)[len(group) // 2], group)
        for group in sorted(groups, key=len, reverse=True)
    ]


def _are_alike(one: CellModel, other: CellModel) -> bool:
    apart_v = np.sqrt(np.mean((_curve(one) - _curve(other)) ** 2))
    ratio = max(one.capacity_ah / other.capacity_ah, other.capacity_ah / one.capacity_ah)
    return bool(apart_v < ALIKE_V and ratio < ALIKE_CAPACITY and one.empty_std == other.empty_std)


def _curve(model: CellModel) -> Floats:
    return np.interp(_COMPARED_SOC, model.soc, model.tables[len(model.tables) // 2].v_qst)
