"""What a model predicts, by its own equations, for the measurements that a data sheet quotes."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel, Table
from bms.cell.simulate import Parts, follow
from bms.estimator.figures import PULSE_S
from bms.identify.identification import Identification
from bms.logs.log import Log

SOC = np.linspace(0, 1, 401)  # a model's own grid may reach beyond empty and full
HALF = np.array([0.5])


def typical_cell(cells: Sequence[Identification]) -> int:
    """The index of the cell of median capacity."""
    return sorted(range(len(cells)), key=lambda index: cells[index].model.capacity_ah)[len(cells) // 2]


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
