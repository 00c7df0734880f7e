"""What a run over a log needs: voltages that are those of cells, and a model for each cell."""

from collections.abc import Sequence

import numpy as np

from bms.cell.equations import PLAUSIBLE_VOLTAGE_V
from bms.cell.model import CellModel
from bms.errors import LogError, ModelError
from bms.logs.evidence import typical
from bms.logs.log import Log


def cell_models(models: CellModel | Sequence[CellModel], log: Log) -> list[CellModel]:
    """One model for each of the log's cells."""
    listed = [models] if isinstance(models, CellModel) else list(models)
    if len(listed) not in (1, log.cells):
        raise ModelError(
            f"{log.name}: has {log.cells} cells, but there are {len(listed)} models. "
            "Give one, or one for each cell."
        )
    return listed * (log.cells // len(listed))


def require_cell_voltages(log: Log) -> None:
    """One dead channel must not cost the other cells their result, but a whole pack's voltage gives none."""
    low, high = PLAUSIBLE_VOLTAGE_V
    usual = np.array([typical(column) for column in log.voltages.T])
    read = usual[np.isfinite(usual)]
    if len(read) and not ((read > low) & (read < high)).any():
        raise LogError(
            f"{log.name}: its voltage is about {read[0]:.4g} V, where a cell's is {low:g} to {high:g} V. "
            "A whole pack's voltage does not tell each cell's state: log every cell, and name those columns "
            "with --voltage-columns. If the unit is wrong, give --voltage-unit."
        )
