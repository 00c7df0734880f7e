"""From the cells' states to what is published: health, the pack's SoC, energy and current limits."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Bools, Floats
from bms.cell.curves import Curves
from bms.cell.equations import saturate
from bms.cell.model import CellModel
from bms.estimator import tuning
from bms.estimator.estimate import CellEstimates, PackEstimate
from bms.estimator.power import CurrentLimits, kept_over_pulse
from bms.estimator.registers import BRANCH, GAIN, OFFSET, RESISTANCE, SOC

WIDEST_STD = 0.5  # of anything between 0 and 1
WEAKEST_MARGIN_STD = 2.0  # the weakest cell is named once it is this far below the typical one
_ENERGY_POINTS = (np.arange(12)[:, None] + 0.5) / 12


class PackView:
    def __init__(self, models: Sequence[CellModel], curves: Curves) -> None:
        self._curves = curves
        self._empty_std = np.array([model.empty_std for model in models])
        self._limits = CurrentLimits(models, curves)
        # A 1C pulse. The curves are at room temperature until the first sample.
        loads = saturate(np.outer(1 - kept_over_pulse(curves), curves.capacity_ah), curves.saturation_a)
        ohms = curves.at(curves.origin + 0.5)[2] * loads / curves.capacity_ah
        self._fast_ohm, self._slow_ohm = ohms[: curves.fast].sum(axis=0), ohms[curves.fast :].sum(axis=0)

    def soc(self, mean: Floats, variance: Floats, misfit: Floats) -> tuple[Floats, Floats]:
        """SoC between 0 and 1, and its std. The filter's own is only as good as the model and its fit."""
        soc = np.minimum(np.maximum(mean, 0), 1)
        std = np.sqrt(variance + tuning.DEFINITION_STD**2 + (self._empty_std * (1 - soc)) ** 2)
        return soc, np.minimum(std * np.maximum(misfit / tuning.TRUSTED_MISFIT, 1), WIDEST_STD)

    def estimate(
        self, mean: Floats, variance: Floats, through_a: Floats, misfit: Floats, stale: Bools
    ) -> PackEstimate:
        curves, std = self._curves, np.sqrt(variance)
        soc, soc_std = self.soc(mean[SOC], variance[SOC], misfit)
        std[SOC] = soc_std
        capacity = curves.capacity_ah / mean[GAIN]
        cells = CellEstimates(
            soc=soc,
            soc_std=soc_std,
            v_qst=curves.v_qst(curves.origin + mean[SOC], mean[BRANCH])[0],
            capacity_ah=capacity,
            capacity_std_ah=capacity * np.hypot(std[GAIN] / mean[GAIN], self._empty_std),
            resistance_ohm=self._fast_ohm * mean[RESISTANCE] + self._slow_ohm,
            resistance_std_ohm=self._fast_ohm * std[RESISTANCE],
            misfit=misfit,
        )
        give, take = soc * capacity, (1 - soc) * capacity
        remaining, headroom = float(give.min()), float(take.min())
        usable = max(remaining + headroom, 1e-9)
        # The limiting cells' errors are taken to go together, since they share a current sensor and a model.
        give_std, take_std = _std_of_least(give, soc_std * capacity), _std_of_least(take, soc_std * capacity)
        pack_std = (headroom * give_std + remaining * take_std) / usable**2 if usable > 1e-9 else WIDEST_STD
        on_the_way = curves.v_qst(curves.origin + soc - _ENERGY_POINTS * remaining / capacity, -1.0)[0]
        charge_a, discharge_a = (0.0, 0.0) if stale.any() else self._limits.bearable(mean, std, through_a)
        trust = 1 / variance[OFFSET]
        return PackEstimate(
            cells=cells,
            soc=remaining / usable,
            soc_std=min(pack_std, WIDEST_STD),
            remaining_ah=remaining,
            remaining_wh=remaining * float(on_the_way.mean(axis=0).sum()),
            headroom_ah=headroom,
            imbalance_ah=max(float(capacity.min()) - usable, 0.0),
            charge_limit_a=charge_a,
            discharge_limit_a=discharge_a,
            # Every cell sees the same offset through the same model, so more cells make it no surer.
            current_offset_a=float(np.average(mean[OFFSET], weights=trust)),
            current_offset_std_a=float(trust.mean() ** -0.5),
            weakest_cell=_weakest(cells),
            stale=stale,
        )


def _std_of_least(values: Floats, std: Floats) -> float:
    """An unsure cell counts as soon as it might be the limiting one."""
    return float(max(std[values.argmin()], (values.min() - (values - 2 * std).min()) / 2))


def _weakest(cells: CellEstimates) -> int | None:
    least = int(cells.capacity_ah.argmin())
    shortfall = np.median(cells.capacity_ah) - cells.capacity_ah[least]
    return least + 1 if shortfall > WEAKEST_MARGIN_STD * cells.capacity_std_ah[least] else None
