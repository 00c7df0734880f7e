"""Voltages, current and temperature in our units. A reading that cannot be true is NaN, and is reported."""

import re

import numpy as np

from bms.arrays import Bools, Floats
from bms.errors import LogError
from bms.logs.columns import Columns
from bms.logs.evidence import REST_SHARE, peak, typical
from bms.logs.glitches import STEADY_SHARE
from bms.logs.labels import TEMPERATURE_UNITS, Label
from bms.logs.options import ReadOptions
from bms.logs.table import Table, at_lines
from bms.logs.units import scale_of

CELL_V = 5.5  # no cell's usual voltage is higher
CELL_MV = (1000, 5500)  # too high for a pack's volts, and right for a cell's millivolts
ABSURD_FACTOR = 2.0  # times the usual voltage, or a cell's highest; such as an error code of 65535 mV
SENSOR_RANGE_C = (-60, 200)  # an open or shorted sensor reads outside it
GAP_S, GAP_FACTOR = 300.0, 20  # a gap is at least this long, and this many times the spacing around it


def cell_voltages(table: Table, columns: Columns, options: ReadOptions, notes: list[str]) -> Floats:
    """(rows, cells), from the cells' own columns if there are any, and otherwise from the one voltage."""
    cells, whole = list(columns.cells), columns.voltage
    marked = [table.values[label.index] for label in cells if "marked" in label.notes]
    if any((values < 0).any() for values in marked):
        notes.append("A minus sign on a cell's voltage marks balancing, and was dropped.")
        for values in marked:
            np.abs(values, out=values)
    if not (options.voltage_columns or columns.bdf):
        while cells and not (np.abs(table.values[cells[-1].index]) > 0).any():
            cells.pop()
    if whole and cells and not (len(cells) > 1 and "cell" in cells[0].stem):
        usual = typical(table.values[whole.index]) * _voltage_scale(table, whole, options, [])
        cells = [] if 0 < usual <= CELL_V else cells  # beside one cell's voltage they are auxiliary inputs
    if cells and len(cells) < len(columns.cells):
        notes.append(f"Left out the cells from {columns.cells[len(cells)]} on, which never have a reading.")
    numbers = [int(digits) for label in cells for digits in re.findall(r"\d+", label.stem)]
    if not options.voltage_columns and len(numbers) == len(cells) > 1 and np.diff(numbers).max() > 1:
        notes.append("The cells' numbers have gaps; here they are counted from 1 without them.")
    labels = cells or ([whole] if whole else list(columns.cells))
    voltages = np.empty((len(table.lines), len(labels)), order="F")
    corrections: list[str] = []
    for cell, label in enumerate(labels):
        scale = _voltage_scale(table, label, options, corrections)
        np.multiply(table.values.pop(label.index), scale, out=voltages[:, cell])
    notes += corrections[:1]
    usual = typical(voltages.ravel(order="K"))
    missing = ~((voltages > 0) & (voltages < ABSURD_FACTOR * np.fmax(usual, CELL_V)))
    if missing.all():
        raise LogError(f"{labels[0]} has no voltage above zero. Name the columns with --voltage-columns.")
    if missing.any():
        voltages[missing] = np.nan
        where = at_lines("row", table.lines[missing.any(axis=1)])
        notes.append(f"A voltage is missing, zero or impossible in {where}; it is left unknown.")
    for label, volts in zip(labels, map(typical, voltages.T), strict=True):
        if volts > CELL_V:
            notes.append(f"{label} is about {volts:.4g} V, too much for one cell; see --voltage-columns.")
            break
    return voltages


def _voltage_scale(table: Table, label: Label, options: ReadOptions, notes: list[str]) -> float:
    scale = scale_of(label, options.voltage_unit, "--voltage-unit")
    if options.voltage_unit:
        return scale
    values = table.values[label.index]
    sample = values[:: 1 + len(values) // 1000]
    usual = typical(sample[sample > 0] if (sample > 0).any() else values[values > 0])
    if scale == 1 and CELL_MV[0] < usual < CELL_MV[1]:
        notes.append(f"{label} is about {usual:.0f}, so it was read as mV.")
        return 1e-3
    if label.unit == "mV" and CELL_MV[0] < 1000 * usual < CELL_MV[1]:
        notes.append(f"{label} is about {usual:.2f}, so it was read as V.")
        return 1.0
    return scale


def temperature(table: Table, columns: Columns, notes: list[str]) -> tuple[Floats | None, bool]:
    """The best sensor that is connected, in degrees Celsius, and whether it measures the air."""
    for label in columns.temperatures:
        values, ambient = table.values[label.index], "ambient" in label.notes
        if label.unit in ("F", "K"):
            values = (values - (32 if label.unit == "F" else 273.15)) * TEMPERATURE_UNITS[label.unit][1]
        possible = (values > SENSOR_RANGE_C[0]) & (values < SENSOR_RANGE_C[1])
        impossible = ~possible & ~np.isnan(values)
        if impossible.sum() > possible.sum() or not (values.any() or ambient or columns.bdf):
            notes.append(f"Left out {label}, which does not read like a connected sensor.")
        elif possible.any():
            if impossible.any():
                where = at_lines("row", table.lines[impossible])
                notes.append(f"{label} is impossible in {where}; it is left unknown.")
            return np.where(possible, values, np.nan), ambient
    return None, False


def mark_gaps(
    table: Table, time_s: Floats, current: Floats, throughout: bool, sure: Bools, notes: list[str]
) -> None:
    """A row's current is not that of the hours before it in which the logger was off.

    With `throughout` it is so by the format's definition, and in the rows that are `sure` by a counter. Where
    it is the same on both sides it probably is.
    """
    steps = np.diff(time_s)
    rows = np.flatnonzero(steps > GAP_S)
    around = steps[np.clip(rows[:, None] + np.arange(-5, 6), 0, len(steps) - 1)]
    rows = rows[steps[rows] > GAP_FACTOR * np.median(around, axis=1)] + 1
    if not len(rows := rows[~sure[rows]]):
        return
    before, after = current[rows - 1], current[rows]
    busy = np.fmax(np.abs(after), 0 if throughout else np.abs(before)) > STEADY_SHARE * peak(current)
    unknown = (np.abs(after - before) > STEADY_SHARE * np.abs(after)) & (not throughout)
    unknown &= np.abs(after) > REST_SHARE * peak(current)  # a cycler may log a whole rest as one row
    for gaps, outcome in (
        (rows[unknown], "the current during each is left unknown"),
        (rows[busy & ~unknown], "the current of the row after each is taken to have flowed throughout"),
    ):
        if len(gaps):
            longest_h = steps[gaps - 1].max() / 3600
            notes.append(
                f"Time has {at_lines('gap', table.lines[gaps])} of up to {longest_h:.2g} h; {outcome}."
            )
    current[rows[unknown]] = np.nan
