"""A table's time in seconds, from whichever of its columns tell it: numbers, clock times or dates."""

import contextlib
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.evidence import typical
from bms.logs.labels import TIME_UNITS, Label, Role
from bms.logs.layout import Layout
from bms.logs.options import ReadOptions
from bms.logs.stamps import with_dates
from bms.logs.table import Table
from bms.logs.timeline import resolution
from bms.logs.units import epoch_scale, scale_of, tick_by_clock, unit_near

FINER_FACTOR = 1.1  # a clock that tells this many times as many rows apart is the finer


@dataclass(frozen=True)
class Clocks:
    time_s: Floats  # as written: it may go back, and may be NaN
    wall_s: Floats | None = None  # a second clock
    certain: bool = True  # that the unit is right
    dated: bool = False  # it counts from a calendar's origin


def read_clocks(table: Table, layout: Layout, options: ReadOptions, notes: list[str]) -> Clocks:
    """The time by its best label, unless another column keeps the same time more finely."""
    if layout.held:
        return Clocks(table.values[layout.columns.time.index])
    first = _labelled(table, layout, options, notes)
    for label in () if options.time_column else layout.columns.clocks:
        ticks = _seconds(table, layout, label, options)
        if ticks is not None and (unit := _finer_unit(first, ticks)):
            notes.append(f"Took the time from {label}, which is finer than {layout.columns.time}.")
            wall = first.time_s if first.dated else first.wall_s
            return Clocks(ticks * TIME_UNITS[unit][1], wall, dated=True)
    return first


def _finer_unit(first: Clocks, ticks: Floats) -> str | None:
    """The unit in which `ticks` keeps step with the first clock, if it is the finer of the two."""
    steps = np.diff(first.time_s)
    moves = np.flatnonzero(np.abs(steps) > 0)
    more = np.count_nonzero(np.abs(np.diff(ticks)) > 0) > FINER_FACTOR * len(moves) + 1
    if not (more or (first.dated and resolution(first.time_s) > resolution(ticks))):
        return None
    if np.count_nonzero(np.diff(ticks) * np.sign(typical(steps[moves])) < 0) > len(ticks) / 10:
        return None
    if np.isnan(ticks).sum() > np.isnan(first.time_s).sum() + len(ticks) / 10:
        return None
    if len(moves) < 2:  # too short to compare, so a clock in seconds is taken at its word
        return "s" if first.dated and np.nanmax(ticks) - np.nanmin(ticks) < 120 else None
    marks = moves[:: 1 + len(moves) // 10] + 1
    return unit_near(typical(np.diff(first.time_s[marks]) / np.diff(ticks[marks])), TIME_UNITS)


def _labelled(table: Table, layout: Layout, options: ReadOptions, notes: list[str]) -> Clocks:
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
        if scale > 1:
            notes.append(f"{label} counts days, as a spreadsheet or MATLAB does, and was read so.")
            return Clocks(np.round(values * scale, 3), dated=True)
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
    if label := layout.columns.wall:
        parts = layout.stamps.get(label.index)
        if "year" in parts if parts else epoch_scale(label, table.values[label.index]):
            return _seconds(table, layout, label, options)
    return None


def _seconds(table: Table, layout: Layout, label: Label, options: ReadOptions) -> Floats | None:
    """Another clock, as far as its label tells the unit. It is only a witness, so a bad one is no fault."""
    values, parts = table.values[label.index], layout.stamps.get(label.index, set())
    if parts >= {"year", "h"}:
        with contextlib.suppress(LogError):
            return with_dates(values[:, 0], values[:, 1], options.date_order)
    if parts:
        return None if "year" in parts else values[:, 0]
    return np.asarray(values * (epoch_scale(label, values) or TIME_UNITS.get(label.unit or "", ("", 1))[1]))
