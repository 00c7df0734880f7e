"""A model run open loop on a log, and how far its voltage is from the measured one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.cell.simulate import Parts, simulate
from bms.logs.log import Log
from bms.replay.inputs import cell_models, require_cell_voltages

SOC_OVERRUN = 0.03  # a count may pass empty or full by this much through the sensor's error alone


@dataclass(frozen=True)
class Validation:
    """Errors are model minus measured, for each cell; NaN for a cell that has no reading."""

    log: Log
    models: list[CellModel]
    parts: list[Parts]
    model_voltages: Floats  # (rows, cells)
    rms_error_v: Floats
    mean_error_v: Floats
    max_error_v: Floats  # a magnitude
    warnings: list[str]  # why the errors may not be the model's


def run_validation(log: Log, models: CellModel | Sequence[CellModel], initial_soc: float) -> Validation:
    require_cell_voltages(log)
    listed = cell_models(models, log)
    distinct = {id(model): model for model in listed}
    simulated = {key: simulate(model, log, initial_soc) for key, model in distinct.items()}
    parts = [simulated[id(model)] for model in listed]
    voltages = np.column_stack([cell.voltage for cell in parts])
    rms, mean, worst = np.transpose([_measures(error) for error in (voltages - log.voltages).T])
    return Validation(log, listed, parts, voltages, rms, mean, worst, _warnings(log, parts))


def _measures(error: Floats) -> tuple[float, float, float]:
    error = error[np.isfinite(error)]
    if not error.size:
        return np.nan, np.nan, np.nan
    return float(np.sqrt(np.mean(error**2))), float(error.mean()), float(np.abs(error).max())


def _warnings(log: Log, parts: Sequence[Parts]) -> list[str]:
    found = []
    low, high = min(cell.soc.min() for cell in parts), max(cell.soc.max() for cell in parts)
    if low < -SOC_OVERRUN or high > 1 + SOC_OVERRUN:
        found.append(
            f"The counted SoC runs from {low:.0%} to {high:.0%}, beyond the model's range. "
            "Check the initial SoC, the model's capacity and the current's sign."
        )
    if unknown := int(np.isnan(log.current_a).sum()):
        found.append(
            f"The current is unknown in {unknown:,} of the rows, so the count may be off after them."
        )
    return found
