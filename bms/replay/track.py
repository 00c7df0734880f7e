"""The scheduler over a log: one slot for each row, so that no row's estimate uses a later row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.cell.simulate import GAP_S
from bms.estimator.engine.tuning import Tuning
from bms.estimator.estimate import Finding, PackEstimate
from bms.estimator.scheduler import Scheduler
from bms.logs.log import Log
from bms.replay.inputs import cell_models

REVIEW_S = 7200.0  # failing cells are looked for this often


@dataclass(frozen=True)
class Track:
    time_s: Floats  # (rows,)
    soc: Floats  # (rows, cells)
    soc_std: Floats  # (rows, cells)
    final: PackEstimate
    findings: list[Finding]  # all that were raised


def estimate(
    log: Log,
    models: CellModel | Sequence[CellModel],
    initial_soc: float | None = None,
    initial_soc_std: float | None = None,
    progress: Callable[[int], object] | None = None,
    tuning: Tuning | None = None,
) -> Track:
    """Each cell's SoC at each row. `initial_soc` is a guess, unless `initial_soc_std` says how good it is."""
    scheduler = Scheduler(cell_models(models, log), None, initial_soc, initial_soc_std, GAP_S, tuning)
    soc, soc_std = np.empty((2, *log.voltages.shape))
    degrees = np.full(len(log.time_s), np.nan) if log.temperature_c is None else log.temperature_c
    columns = [
        np.asarray(column, dtype=float) for column in (log.time_s, log.voltages, log.current_a, degrees)
    ]
    period = (log.time_s - log.time_s[0]) // REVIEW_S
    findings: dict[tuple[str, int], Finding] = {}
    # A review follows the first row of each period, so that where a log ends changes nothing before that.
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(period)) + 2).tolist(), len(period)]):
        if start < end:
            time_s, voltages, current_a, temperature_c = (column[start:end] for column in columns)
            scheduler.slots.run(
                time_s, voltages, current_a, temperature_c, soc[start:end], soc_std[start:end]
            )
            for finding in scheduler.review(float(time_s[-1])):
                findings.setdefault((finding.kind, finding.cell), finding)
            if progress:
                progress(end)
    final = scheduler.estimate(float(log.time_s[-1]))
    for standing in final.findings:  # its figures are better known by now
        key = standing.kind, standing.cell
        findings[key] = replace(findings[key], message=standing.message)
    return Track(log.time_s, soc, soc_std, final, list(findings.values()))
