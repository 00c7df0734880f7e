"""A table's time in seconds, from whichever of its columns tell it: numbers, clock times or dates."""

import contextlib
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.labels import TIME_UNITS, Role
from bms.logs.layout import Layout
from bms.logs.options import ReadOptions
from bms.logs.stamps import with_dates
from bms.logs.table import Table
from bms.logs.units import epoch_scale, scale_of, tick_by_clock, unit_near


@dataclass(frozen=True)
class Clocks:
    time_s: Floats  # as written: it may go back, and may be NaN
    wall_s: Floats | None = None  # a second clock
    certain: bool = True  # that the unit is right
    dated: bool = False  # it counts from a calendar's origin


def read_clocks(table: Table, layout: Layout, options: ReadOptions, notes: list[str]) -> Clocks:
    label, second = layout.columns.time, layout.columns.wall
    values, parts = table.values[label.index], layout.stamps.get(label.index, set())
    second_parts = layout.stamps.get(second.index, set()) if second else set()
    if "year" in parts:
        if "h" not in parts:
            raise LogError(f"{label} holds dates with no time of day. Name the time with --time-column.")
        return Clocks(with_dates(values[:, 0], values[:, 1], options.date_order), dated=True)
    if second and parts and "day" in label.notes and "year" in second_parts and "h" not in second_parts:
        seconds = values[:, 0] * (1 if "h" in parts else 60)
        return Clocks(with_dates(seconds, table.values[second.index][:, 1], options.date_order), dated=True)
    wall = _second_clock(table, layout, options)
    if parts & {"h", "fraction"}:
        return Clocks(values[:, 0], wall)
    if parts:
        values = values[:, 0]  # such as 12:30, counted in the unit of its last part
    elif not options.time_unit and (scale := epoch_scale(label, values)):
        if label.unit and scale != TIME_UNITS.get(label.unit, ("", 0))[1]:
            notes.append(f"{label} counts from 1970 in steps of {scale:g} s, and was read so.")
        return Clocks(values * scale, dated=not layout.columns.bdf or scale != 1)
    tick = None if options.time_unit or wall is None else tick_by_clock(values, wall)
    if tick and (unit := unit_near(tick, TIME_UNITS)):
        if unit != (label.unit or "s"):
            notes.append(f"{label} is in {unit}, as {second} shows, and was read so.")
        return Clocks(values * TIME_UNITS[unit][1], wall)
    if parts and not (options.time_unit or label.unit):
        raise LogError(f"{label} may be hours:minutes or minutes:seconds. Give --time-unit min or s.")
    scale = scale_of(label, options.time_unit, "--time-unit")
    if tick and not 0.5 < tick / scale < 2:
        notes.append(f"{second} runs {tick / scale:.3g} times as fast as {label}; see --time-column.")
        wall = None
    return Clocks(values * scale, wall, bool(options.time_unit or parts), label.role is Role.WALL)


def _second_clock(table: Table, layout: Layout, options: ReadOptions) -> Floats | None:
    """It is only a witness, so one that cannot be read is no fault."""
    if label := layout.columns.wall:
        values, parts = table.values[label.index], layout.stamps.get(label.index, set())
        if parts >= {"year", "h"}:
            with contextlib.suppress(LogError):
                return with_dates(values[:, 0], values[:, 1], options.date_order)
        elif not parts and (scale := epoch_scale(label, values)):
            return np.asarray(values * scale)
    return None
