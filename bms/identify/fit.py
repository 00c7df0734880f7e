"""Logs of one cell to its model. Logs that cannot support one are refused with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bms.arrays import Floats
from bms.errors import ModelError
from bms.identify.assemble import assemble
from bms.identify.findings import Identification, findings
from bms.identify.jumps import fit_jumps
from bms.identify.model_error import ErrorCurves, fit_error
from bms.identify.regression import Regression, Shape, Solution
from bms.identify.rows import ROWS_PER_LOG, Rows
from bms.identify.run import prepare, table_temperatures
from bms.logs.log import Log

INDEPENDENT_ROWS = 150  # what one log is worth against the priors: its errors are slow, not white
OUTLIER_STD = 2.0  # beyond this a row counts by its distance, not by its square
FIRST_STD_V = 0.01
MIN_GAIN = 0.004  # in mean log error, that a change of shape must bring
CHOICES: dict[str, tuple[Any, ...]] = {
    "lag_s": (0.0, 30.0, 60.0, 120.0, 240.0, 480.0),
    "saturation_c": (0.03, 0.06, 0.125, 0.25, 0.5, 1.0, 4.0, 1e6),
    "hysteresis_span": (0.025, 0.05, 0.1, 0.2, 0.4),
    "fast_saturation_c": (0.25, 0.5, 1.0, 2.0, 4.0, 16.0, 1e6),
    "lag_element": (2, 3, 4),
}


@dataclass(frozen=True)
class _Fit:
    shape: Shape
    solution: Solution
    error: ErrorCurves
    std_v: Floats

    @property
    def cost(self) -> float:
        return float(np.mean(np.log(self.std_v)))

    @property
    def weight(self) -> Floats:
        distance = np.maximum(np.abs(self.solution.residual_v) / self.std_v / OUTLIER_STD, 1)
        return np.asarray(INDEPENDENT_ROWS / ROWS_PER_LOG / self.std_v**2 / distance)


def identify(
    logs: Sequence[Log], name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> Identification:
    """Fit a model to a slow test and any further logs, in any order.

    SoC runs from `v_min` to `v_max`, which are quasi-static voltages and default to the slow test's ends.
    """
    if not logs:
        raise ModelError("There is no log to identify from. Give at least a slow test.")
    runs, capacity_ah = prepare(logs)
    jumps = fit_jumps(runs, capacity_ah)
    regression = Regression(Rows(runs, capacity_ah), table_temperatures(runs), jumps, capacity_ah)
    fit = _fit(
        regression,
        Shape(),
        np.full(len(regression.rows.soc), INDEPENDENT_ROWS / ROWS_PER_LOG / FIRST_STD_V**2),
    )
    fit = _fit(regression, fit.shape, fit.weight)
    if jumps.inside:
        for _ in range(2):
            fit = _search(regression, _fit(regression, fit.shape, fit.weight))
    fit = _fit(regression, fit.shape, fit.weight)
    model, window = assemble(name, runs, regression, fit.shape, fit.solution, fit.error, v_min, v_max)
    return findings(
        model, [replace(run, soc=(run.soc - window[0]) / (window[1] - window[0])) for run in runs], jumps
    )


def identify_cells(
    logs: Sequence[Log], name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> list[Identification]:
    """The same for each cell in the logs of a pack. Each cell's SoC spans what that cell went through."""
    counts = {log.cells for log in logs}
    if len(counts) > 1:
        listed = ", ".join(f"{log.name} has {log.cells}" for log in logs)
        raise ModelError(
            f"The logs differ in their number of cells: {listed}. Give logs of one cell or pack."
        )
    if counts <= {1}:
        return [identify(logs, name, v_min, v_max)]
    return [
        identify(
            [replace(log.cell(n), name=f"{log.name}, cell {n}") for log in logs],
            f"{name}-cell{n}",
            v_min,
            v_max,
        )
        for n in range(1, counts.pop() + 1)
    ]


def _fit(regression: Regression, shape: Shape, weight: Floats) -> _Fit:
    solution = regression.solve(shape, weight)
    error = fit_error(regression.rows.soc, solution)
    return _Fit(shape, solution, error, error.std(regression.rows.soc, solution.polarisation_v))


def _search(regression: Regression, best: _Fit) -> _Fit:
    """Walk each parameter of the shape along its choices for as long as the fit improves."""
    weight = best.weight
    for key, choices in CHOICES.items():
        start = choices.index(getattr(best.shape, key))
        for path in (choices[start + 1 :], choices[:start][::-1]):
            for value in path:
                trial = _fit(regression, replace(best.shape, **{key: value}), weight)
                if trial.cost > best.cost - MIN_GAIN:
                    break
                best = trial
            if getattr(best.shape, key) != choices[start]:
                break
    return best
