"""The CSV files of `validate` and `estimate`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError


def write_results(path: Path, time_s: Floats, per_cell: Mapping[str, Floats]) -> None:
    """Time, then for each cell in turn each of the named (rows, cells) tables."""
    table = np.stack(list(per_cell.values()), axis=2)
    names = [f"{name}_{cell}" for cell in range(1, table.shape[1] + 1) for name in per_cell]
    rows = np.column_stack([time_s, table.reshape(len(time_s), -1)])
    try:
        np.savetxt(path, rows, "%.6f", ",", header=",".join(["time_s", *names]), comments="")
    except OSError as error:
        raise LogError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
