"""The filter's track over a log, kept with what it was made from, and the charge count to compare it with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Bools, Floats
from bms.cell.equations import charge_ah
from bms.cell.model import CellModel
from bms.cell.simulate import GAP_S
from bms.estimator.estimate import POOR_MISFIT
from bms.logs.log import Log
from bms.replay.inputs import cell_models, require_cell_voltages
from bms.replay.track import Track, estimate

FAR_FROM_COUNT = 0.4  # of SoC, beyond two std; a cell at the end of its life is not this far from its model
COUNT_HOLDS_S = 86_400.0  # over longer, or over a gap, a sound sensor's count drifts as far


@dataclass(frozen=True)
class Estimation(Track):
    log: Log
    models: list[CellModel]
    initial_soc: float | None

    def counted_soc(self, index: int, from_guess: bool = False) -> Floats:
        """One cell's SoC by charge counting, with its model's capacity and no charge where none is known.

        A count needs a known point. That is the estimate where it is surest, or else the first guess.
        """
        count = charge_ah(self.time_s, np.nan_to_num(self.log.current_a)) / self.models[index].capacity_ah
        if from_guess and self.initial_soc is not None:
            return self.initial_soc + count
        surest = int(self.soc_std[:, index].argmin())
        return np.asarray(count - count[surest] + self.soc[surest, index])

    @property
    def warnings(self) -> list[str]:
        """Why the last estimate should not be trusted."""
        found = []
        if (misfits := self.final.cells.misfit > POOR_MISFIT).any():
            found.append(
                f"At the end of the log, the model does not fit the voltage of {_cells(misfits)}. "
                "Check that it is the right model, and its capacity."
            )
        if (far := self._far_from_count()).any():
            found.append(
                f"The SoC of {_cells(far)} moves very differently from the charge that flowed. "
                "Check the model's chemistry and capacity, and the current's unit and offset."
            )
        if self.final.implausible:
            found.append(f"At the end of the log, {self.final.implausible}.")
        if self.final.stale.any():
            found.append(
                f"The log ends with no recent reading of {_cells(self.final.stale)}, "
                "so the last SoC there is a count or a guess."
            )
        return found

    def _far_from_count(self) -> Bools:
        """With a wrong model, the filter can follow the voltage and fit it well."""
        far = np.zeros(len(self.models), bool)
        if not np.isfinite(self.log.current_a).all():  # there is no count to compare with
            return far
        days = (self.time_s - self.time_s[0]) // COUNT_HOLDS_S
        starts = np.flatnonzero(np.r_[True, (np.diff(days) > 0) | (np.diff(self.time_s) > GAP_S)])
        for index in range(len(far)):
            apart, doubt = self.soc[:, index] - self.counted_soc(index), 2 * self.soc_std[:, index]
            moved = np.maximum.reduceat(apart - doubt, starts) - np.minimum.reduceat(apart + doubt, starts)
            far[index] = moved.max() > FAR_FROM_COUNT
        return far


def run_estimation(
    log: Log,
    models: CellModel | Sequence[CellModel],
    initial_soc: float | None,
    initial_soc_std: float | None,
    progress: Callable[[int], object] | None = None,
) -> Estimation:
    require_cell_voltages(log)
    listed = cell_models(models, log)
    track = estimate(log, listed, initial_soc, initial_soc_std, progress)
    return Estimation(**vars(track), log=log, models=listed, initial_soc=initial_soc)


def _cells(flags: Bools) -> str:
    others = int(flags.sum()) - 1
    return f"cell {flags.argmax() + 1}" + f" and {others} more" * (others > 0)
