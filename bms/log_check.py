"""Refuses to run a cell model on a log whose voltages are not those of cells."""

import numpy as np

from bms.cell.equations import PLAUSIBLE_VOLTAGE_V
from bms.errors import LogError
from bms.logs.evidence import typical
from bms.logs.log import Log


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
