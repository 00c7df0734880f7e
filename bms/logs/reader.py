"""Reads a log."""

import gzip
from pathlib import Path

import numpy as np

from bms.errors import LogError
from bms.logs.log import Log
from bms.logs.options import ReadOptions


def read_log(path: Path | str, options: ReadOptions | None = None) -> Log:
    path = Path(path)
    try:
        with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
            labels = file.readline().strip().split(",")
            columns = dict(zip(labels, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
        return Log(
            columns["Test Time / s"],
            columns["Current / A"],
            np.column_stack([column for label, column in columns.items() if label.endswith("Voltage / V")]),
            columns.get("Surface Temperature / degC", columns.get("Ambient Temperature / degC")),
            str(path),
        )
    except (OSError, ValueError, KeyError) as cause:
        raise LogError(f"{path}: cannot be read ({cause}). Check the file.") from None
