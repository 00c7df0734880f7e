"""The CSV files of `validate` and `estimate`, written whole or not at all."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bms.arrays import Floats
from bms.files.whole import write_whole

VALUES_AT_ONCE = 100_000  # formatted together, which bounds the memory


def write_results(path: Path, time_s: Floats, per_cell: Mapping[str, Floats]) -> None:
    """Time, then for each cell in turn each of the named (rows, cells) tables."""
    cells = next(iter(per_cell.values())).shape[1]
    names = ["time_s", *[f"{name}_{cell}" for cell in range(1, cells + 1) for name in per_cell]]
    row, step = ",".join(["%.6f"] * len(names)) + "\n", VALUES_AT_ONCE // len(names) + 1

    def pieces() -> Iterator[str]:
        yield ",".join(names) + "\n"
        for start in range(0, len(time_s), step):
            values = np.stack([table[start : start + step] for table in per_cell.values()], axis=2)
            block = np.column_stack([time_s[start : start + step], values.reshape(len(values), -1)])
            yield (row * len(block)) % tuple(block.ravel().tolist())

    write_whole(path, pieces())
