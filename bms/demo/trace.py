"""The estimate beside the truth over a simulated test, and the errors between them. SoC is a fraction."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.estimator.estimate import PackEstimate
from bms.hardware import Sample

SETTLING_S = 600.0  # errors count from here on; before, they show only how wrong the first guess was


@dataclass(frozen=True)
class Trace:
    time_s: Floats  # (rows,), from the first sample
    current_a: Floats  # (rows,), as measured
    true_soc: Floats  # (rows, cells)
    soc: Floats
    soc_std: Floats

    @property
    def error(self) -> Floats:
        return self.soc - self.true_soc

    def worst_error(self) -> Floats:
        """For each cell, once settled."""
        return np.asarray(np.abs(self.error[self.time_s >= SETTLING_S]).max(axis=0))

    def rms_error(self) -> Floats:
        """For each cell, once settled."""
        return np.sqrt(self._mean_over_time(self.error**2))

    def coverage(self) -> float:
        """The share of the settled time in which the truth lay within two reported deviations."""
        return float(self._mean_over_time((np.abs(self.error) <= 2 * self.soc_std).astype(float)).mean())

    def _mean_over_time(self, values: Floats) -> Floats:
        # Rows are closer together on the drive than at rest, and must not count for more.
        weights = np.diff(self.time_s, prepend=0) * (self.time_s >= SETTLING_S)
        return np.asarray(np.average(values, axis=0, weights=weights))


class TraceRecorder:
    """Keeps a row for each sample."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, float | None, Floats, Floats, Floats]] = []

    def add(self, sample: Sample, estimate: PackEstimate) -> None:
        cells = estimate.cells
        self._rows.append((sample.time, sample.current, np.array(sample.true_soc), cells.soc, cells.soc_std))

    def trace(self) -> Trace:
        time_s, *columns = (np.array(column, dtype=float) for column in zip(*self._rows, strict=True))
        return Trace(time_s - time_s[0], *columns)
