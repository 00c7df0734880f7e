"""Logs to cell models. Logs that cannot support one are refused with the reason."""

from collections.abc import Sequence
from dataclasses import replace

from bms.errors import ModelError
from bms.identify import series
from bms.identify.assemble import assemble
from bms.identify.identification import Identification, identification
from bms.identify.jumps import fit_jumps
from bms.identify.limits import borne_v
from bms.identify.placing import placed_runs
from bms.identify.reference import counted_runs
from bms.identify.regression import Regression, Solution
from bms.identify.rows import Rows
from bms.identify.run import Run
from bms.identify.search import best_fit
from bms.logs.log import Log

MAX_LOGS = 100

Window = tuple[float | None, float | None]  # V_min and V_max


def identify(
    logs: Sequence[Log], name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> Identification:
    """Fit a model to one cell's slow, HPPC or GITT test and any further logs, in any order.

    SoC runs from `v_min` to `v_max`, which are quasi-static voltages and default to the slow test's ends.
    """
    _check_count(logs)
    runs = counted_runs(logs)
    return _identify(runs, name, (v_min, v_max), borne_v(runs[:1]))[0]


def identify_cells(
    logs: Sequence[Log], name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> list[Identification]:
    """The same for each cell in a pack's logs. What a cell never reached comes from the one that emptied."""
    counts = {log.cells for log in logs}
    if len(counts) > 1:
        listed = ", ".join(f"{log.name} has {log.cells}" for log in logs)
        raise ModelError(f"The logs differ in their number of cells: {listed}. Give logs of one pack.")
    if counts <= {1}:
        return [identify(logs, name, v_min, v_max)]
    _check_count(logs)
    cells = {
        n: counted_runs([replace(log.cell(n), name=f"{log.name}, cell {n}") for log in logs])
        for n in range(1, counts.pop() + 1)
    }
    references = {n: placed_runs(runs[:1])[0][0] for n, runs in cells.items()}
    first = min(cells, key=lambda n: references[n].curve()[1][0])
    borne = borne_v(list(references.values()))
    emptied, emptiest = _identify(cells[first], f"{name}-cell{first}", (v_min, v_max), borne)

    def completed(n: int) -> Identification:
        floor = series.soc_left(references[n], references[first])
        return _identify(cells[n], f"{name}-cell{n}", (v_min, v_max), borne, floor, emptiest)[0]

    return [emptied if n == first else completed(n) for n in cells]


def _check_count(logs: Sequence[Log]) -> None:
    if not 1 <= len(logs) <= MAX_LOGS:
        raise ModelError(f"There are {len(logs)} logs. Give a slow test, and at most {MAX_LOGS} logs in all.")


def _identify(
    counted: Sequence[Run],
    name: str,
    window: Window,
    borne: tuple[float, float],
    floor: float = 0.0,
    emptiest: Solution | None = None,
) -> tuple[Identification, Solution]:
    runs, capacity_ah = placed_runs(counted, floor)
    jumps = fit_jumps(runs, capacity_ah)
    regression = Regression(Rows(runs, capacity_ah), jumps, capacity_ah)
    fit = best_fit(regression)
    if emptiest:
        fit = replace(fit, solution=series.completed(fit.solution, emptiest, floor))
    model, low, high = assemble(name, runs, regression, fit, window, borne)
    placed = [replace(run, soc=(run.soc - low) / (high - low)) for run in runs]
    return identification(model, placed, jumps), fit.solution
