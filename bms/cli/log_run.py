"""What `validate` and `estimate` do alike: load a log and its models, and write out what came of them."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from bms.api.functions import write_report
from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.cli.log_options import load_log
from bms.cli.model_options import check_outputs
from bms.config.model_files import load_model
from bms.files.whole import write_whole
from bms.logs.log import Log
from bms.logs.options import ReadOptions
from bms.replay.filter_run import Estimation
from bms.replay.model_run import Validation

VALUES_AT_ONCE = 100_000  # formatted together, which bounds the memory


def load_inputs(
    log: Path,
    options: ReadOptions,
    models: Sequence[str],
    capacity_ah: float | None,
    outputs: Sequence[Path | None],
) -> tuple[Log, list[CellModel]]:
    """The log comes last, so that no other mistake waits for a long file."""
    check_outputs(outputs, [log, *models])
    loaded = {name: load_model(name, capacity_ah=capacity_ah) for name in dict.fromkeys(models)}
    return load_log(log, options), [loaded[name] for name in models]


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
    print(f"Wrote {len(time_s)} rows to {path}.")


def warn_and_report(result: Estimation | Validation, log: Path, report: Path | None) -> None:
    for warning in result.warnings:
        print(f"warning: {log}: {warning}", file=sys.stderr)
    if report:
        write_report(result, report)
        print(f"Wrote {report}.")
