"""The three kinds of row in a history. Times are Unix time, SoC is in percent, and `None` is not known."""

from typing import Literal, NamedTuple, Self

import numpy as np

from bms.arrays import Floats

CELL_FIGURES = ("capacity_ah", "capacity_std_ah", "resistance_ohm", "resistance_std_ohm", "soc_distance")


class Point(NamedTuple):
    """The means and extremes of the `duration_s` that end at `time_s`."""

    time_s: float
    duration_s: float
    soc: float | None
    soc_std: float | None
    soc_min: float | None
    soc_max: float | None
    current: float | None
    current_min: float | None
    current_max: float | None
    volts_min: float | None
    volts_max: float | None


class CellDay(NamedTuple):
    """A row for each of `CELL_FIGURES` and a column for each cell, with NaN for what is not known."""

    time_s: float
    figures: Floats

    def to_bytes(self) -> bytes:
        return self.figures.astype("<f4").tobytes()

    @classmethod
    def from_bytes(cls, time_s: float, data: bytes) -> Self:
        return cls(time_s, np.frombuffer(data, "<f4").reshape(len(CELL_FIGURES), -1).astype(float))


class Event(NamedTuple):
    time_s: float
    kind: Literal["alarm", "finding"]
    name: str
    change: Literal["raised", "cleared"]
    cells: str  # in words, or empty
    message: str


def merged(source: str, step_s: float) -> str:
    """The query that makes one `Point` of all that end within each step. `source` follows its FROM."""

    def merge(name: str) -> str:
        if name.endswith(("_min", "_max")):
            return f"{name[-3:]}({name})"
        return f"sum({name} * duration_s) / sum(duration_s * ({name} NOT NULL))"

    columns = ", ".join(map(merge, Point._fields[2:]))
    steps = f"CAST(time_s / {step_s} AS INTEGER)"
    return f"SELECT max(time_s), sum(duration_s), {columns} FROM {source} GROUP BY {steps}"
