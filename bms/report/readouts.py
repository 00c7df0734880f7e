"""What a model predicts, by its own equations, for the measurements that a data sheet quotes."""

from collections.abc import Sequence
from math import isclose
from statistics import median_high

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel, Table
from bms.cell.simulate import Parts, follow
from bms.estimator.power import PULSE_S
from bms.identify.findings import Identification
from bms.logs.log import Log

SOC = np.linspace(0, 1, 401)  # a model's own grid may reach beyond empty and full
HALF = np.array([0.5])
SAME_CAPACITY = 1e-3  # as a share: no slow test tells capacities closer than this apart


def typical_cell(cells: Sequence[Identification]) -> int:
    """The index of the cell of median capacity.

    Cells in series often tie, having passed the same charge. The one that showed most of its curve then wins.
    """
    models = [cell.model for cell in cells]
    median_ah = median_high(model.capacity_ah for model in models)
    tied = [
        n for n, model in enumerate(models) if isclose(model.capacity_ah, median_ah, rel_tol=SAME_CAPACITY)
    ]
    return max(tied, key=lambda n: models[n].v_max - models[n].v_min)


def reference_table(found: Identification) -> Table:
    """The one nearest the temperature of the slow test that defines SoC."""
    slow_c = found.fits[0].run.typical_temperature_c
    return min(found.model.tables, key=lambda table: abs(table.temperature_c - slow_c))


def curve(model: CellModel, column: list[float], soc: Floats = SOC) -> Floats:
    return np.asarray(np.interp(soc, model.soc, column))


def pulse_resistance_ohm(model: CellModel, table: Table, soc: Floats) -> Floats:
    """At the end of a 1C discharge pulse from rest, without the fall that the lost charge explains."""
    parts = _after_step(model, table, PULSE_S, np.full(len(soc), -model.capacity_ah), soc)
    return (parts.v_ist + parts.v_dyn)[1:] / -model.capacity_ah


def v_ist(model: CellModel, table: Table, current_a: Floats) -> Floats:
    """At half charge."""
    return _after_step(model, table, 0.0, current_a, np.full(len(current_a), 0.5)).v_ist[1:]


def _after_step(model: CellModel, table: Table, seconds: float, current_a: Floats, soc: Floats) -> Parts:
    """A row at rest, then rows that all stand at the same moment after the step."""
    rows = len(soc) + 1
    time_s = np.append(0.0, np.full(rows - 1, seconds))
    log = Log(time_s, np.append(0.0, current_a), np.zeros((rows, 1)), np.full(rows, table.temperature_c))
    return follow(model, log, np.append(soc[0], soc))
