"""From the groups' registers to what is published: each cell's health, the pack's SoC, energy and limits."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.group import Group
from bms.estimator.estimate import CellEstimates, Finding, PackEstimate
from bms.estimator.figures import Figures, pulse_volts, read_figures
from bms.estimator.plausibility import implausible
from bms.estimator.power import CurrentLimits
from bms.estimator.prior import KNOT_SOC

WIDEST_STD = 0.5  # of anything between 0 and 1
WEAKEST_MARGIN_STD = 2.0  # the weakest cell is named once it is this far below the typical one
_ENERGY_POINTS = (np.arange(12)[:, None] + 0.5) / 12


class PackView:
    def __init__(self, models: Sequence[CellModel], groups: Sequence[Group], stale_after_s: float) -> None:
        self._groups, self._stale_after_s = groups, stale_after_s
        self._order = np.concatenate([group.members for group in groups]).argsort()
        self.pulses_v = [pulse_volts(group.model) for group in groups]
        self._limits = [CurrentLimits(each, [models[cell.index] for cell in each.cells]) for each in groups]

    def figures(self) -> list[Figures]:
        return list(map(read_figures, self._groups, self.pulses_v))

    def estimate(
        self, now: float, soc: Floats, soc_std: Floats, findings: tuple[Finding, ...]
    ) -> PackEstimate:
        figures = self.figures()
        columns = np.hstack([_columns(each) for each in figures])[:, self._order]
        capacity, capacity_std, ohms, ohms_std, own_std, balance_std, misfit, sampled = columns
        stale = (now - sampled > self._stale_after_s) | self._groups[0].typical.count.is_stale(now)
        give, take = soc * capacity, (1 - soc) * capacity
        remaining, headroom = float(give.min()), float(take.min())
        usable = max(remaining + headroom, 1e-9)
        # The limiting cells' errors are taken to go together, since they share a current sensor and a model.
        give_std, take_std = _std_of_least(give, soc_std * capacity), _std_of_least(take, soc_std * capacity)
        pack_std = (headroom * give_std + remaining * take_std) / usable**2 if usable > 1e-9 else WIDEST_STD

        v_qst, volts, limits = np.empty_like(soc), 0.0, [np.inf if not stale.any() else 0.0] * 2
        for group, own, power in zip(self._groups, figures, self._limits, strict=True):
            members = group.members
            v_qst[members] = _v_qst(group, own, soc[members], own.mean[states.BRANCH])
            on_the_way = soc[members] - _ENERGY_POINTS * remaining / capacity[members]
            volts += float(_v_qst(group, own, on_the_way, -1.0).mean(axis=0).sum())
            limits = [
                min(limit, power.bearable(sign, own, soc[members], soc_std[members])) if limit else 0.0
                for sign, limit in zip((1, -1), limits, strict=True)
            ]
        leader, middle = figures[0], np.sort(take)[len(take) // 2]
        return PackEstimate(
            cells=CellEstimates(
                soc,
                soc_std,
                v_qst,
                capacity,
                capacity_std,
                ohms,
                ohms_std,
                take - middle,
                balance_std,
                misfit,
            ),
            soc=remaining / usable,
            soc_std=min(pack_std, WIDEST_STD),
            remaining_ah=remaining,
            remaining_wh=remaining * volts,
            headroom_ah=headroom,
            imbalance_ah=max(float(capacity.min()) - usable, 0.0),
            charge_limit_a=limits[0],
            discharge_limit_a=limits[1],
            current_offset_a=float(leader.rated_ah * leader.mean[states.OFFSET]),
            current_offset_std_a=float(
                leader.rated_ah * leader.covariance[states.OFFSET, states.OFFSET] ** 0.5
            ),
            weakest_cell=_weakest(capacity, own_std if len(figures) == 1 else capacity_std),
            stale=stale,
            findings=findings,
            implausible=next(filter(None, map(implausible, figures)), None),
        )


def _columns(figures: Figures) -> list[Floats]:
    return [
        figures.capacity_ah,
        figures.capacity_std_ah,
        figures.resistance_ohm,
        figures.resistance_std_ohm,
        figures.capacity_ah * figures.apart_std[states.LARGER],
        figures.rated_ah * figures.apart_std[states.DEEPER],
        figures.misfit,
        figures.sampled,
    ]


def _v_qst(group: Group, figures: Figures, soc: Floats, branch: float) -> Floats:
    """On the curve as it has been learned."""
    curves, mean = group.typical.ekf.curves, figures.mean
    v_qst, half_gap, _ = curves.columns()
    place = np.interp(soc, [*(1 - mean[states.EMPTY :] / mean[states.EMPTY]), 1], [*KNOT_SOC, 1])
    side = branch * mean[states.HYSTERESIS]
    return np.asarray(np.interp(place, curves.soc, v_qst + side * half_gap) + mean[states.LEVEL])


def _std_of_least(values: Floats, std: Floats) -> float:
    """An unsure cell counts as soon as it might be the limiting one."""
    return float(max(std[values.argmin()], (values.min() - (values - 2 * std).min()) / 2))


def _weakest(capacity_ah: Floats, std_ah: Floats) -> int | None:
    least = int(capacity_ah.argmin())
    shortfall = np.sort(capacity_ah)[len(capacity_ah) // 2] - capacity_ah[least]
    return least + 1 if shortfall > WEAKEST_MARGIN_STD * std_ah[least] else None
