"""The scheduler over a log: one slot for each row, so that no row's estimate uses a later row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.cell.simulate import GAP_S
from bms.estimator.estimate import PackEstimate
from bms.estimator.scheduler import Scheduler
from bms.logs.log import Log
from bms.replay.inputs import cell_models

PROGRESS_ROWS = 500


@dataclass(frozen=True)
class Track:
    time_s: Floats  # (rows,)
    soc: Floats  # (rows, cells)
    soc_std: Floats  # (rows, cells)
    final: PackEstimate


def estimate(
    log: Log,
    models: CellModel | Sequence[CellModel],
    initial_soc: float | None = None,
    initial_soc_std: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> Track:
    """Each cell's SoC at each row. `initial_soc` is a guess, unless `initial_soc_std` says how good it is."""
    scheduler = Scheduler(cell_models(models, log), None, initial_soc, initial_soc_std, GAP_S)
    soc, soc_std = np.empty((2, *log.voltages.shape))
    for row, time in enumerate(map(float, log.time_s)):
        temperature = None if log.temperature_c is None else float(log.temperature_c[row])
        scheduler.record(time, log.voltages[row], float(log.current_a[row]), temperature)
        scheduler.serve(time)
        soc[row], soc_std[row] = scheduler.soc(time)
        if progress and row % PROGRESS_ROWS == 0:
            progress(row)
    return Track(log.time_s, soc, soc_std, scheduler.estimate(float(log.time_s[-1])))
