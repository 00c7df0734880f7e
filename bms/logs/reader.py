"""Reads any table of time, current and voltage as a `Log`.

What the file settles is repaired and reported. What it does not is a `LogError` that names the flag to use.
"""

from pathlib import Path

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs import counter, glitches, readings, span, units, unlogged
from bms.logs.clocks import read_clocks
from bms.logs.columns import Columns
from bms.logs.evidence import is_unsigned, probe_voltage
from bms.logs.files import read_table
from bms.logs.labels import CURRENT_UNITS, TIME_UNITS, Role
from bms.logs.layout import Layout
from bms.logs.log import Log
from bms.logs.options import ReadOptions
from bms.logs.sign import signed_current
from bms.logs.table import Table
from bms.logs.timeline import mend_time


def read_log(path: Path | str, options: ReadOptions | None = None) -> Log:
    """Read our own log, or a cycler's or logger's export. Its kind is known by its content, not its name."""
    options = options or ReadOptions()
    notes: list[str] = []
    try:
        with Path(path).open("rb") as file, np.errstate(all="ignore"):
            layout, table = read_table(file, options, notes)
            return _interpret(str(path), layout, table, options, [*layout.columns.notes, *notes])
    except OSError as cause:
        raise LogError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from None
    except MemoryError:
        raise LogError(f"{path}: does not fit in memory. Split it, or read fewer columns.") from None
    except LogError as error:
        raise LogError(f"{path}: {error}") from None


def _interpret(name: str, layout: Layout, table: Table, options: ReadOptions, notes: list[str]) -> Log:
    columns = layout.columns
    clocks = read_clocks(table, layout, options, notes)
    per_step = "step" in columns.time.notes
    fingerprint = np.nan_to_num(table.values[columns.readings[-1].index])
    time, wall = mend_time(table, clocks.time_s, clocks.wall_s, per_step, fingerprint, notes)
    time = np.round(time - time[0], 6) if clocks.dated else time
    for label in columns.readings:
        glitches.clear_marks(table.values[label.index])
    voltages = readings.cell_voltages(table, columns, options, notes)
    voltage = probe_voltage(voltages, table.values.get(columns.voltage.index) if columns.voltage else None)
    current = table.values.pop(columns.current.index)
    current *= units.scale_of(columns.current, options.current_unit, "--current-unit")
    glitches.mend_current(table, current, voltage, notes)
    time, current = _checked_units(table, columns, options, time, current, voltage, clocks.certain, notes)
    counters = counter.read_counters(table, columns, time, current)
    current = signed_current(table, layout, options.positive_current, time, current, voltage, counters, notes)
    if wall is not None:
        time = span.with_pauses(table, time, wall, current, notes)
    count, throughout = counter.count_of(counters, time, current), columns.bdf or layout.held
    if count:
        counter.start_steps(table, time, current, count, notes)
        unlogged.fill_gaps(table, time, current, voltage, count, notes)
    readings.mark_gaps(table, time, current, throughout, counter.confirmed(time, current, count), notes)
    if count:
        unlogged.compare(table, time, current, count, notes)
    elif not throughout:
        counter.doubt_steps(table, time, current, notes)
    span.check_span(table, columns.time, time, current, voltage, notes)
    temperature, ambient = readings.temperature(table, columns, notes)
    return Log(time, current, voltages, temperature, name, tuple(notes), ambient)


def _checked_units(
    table: Table,
    columns: Columns,
    options: ReadOptions,
    time: Floats,
    current: Floats,
    voltage: Floats,
    time_certain: bool,
    notes: list[str],
) -> tuple[Floats, Floats]:
    time_open, current_open = not time_certain, not options.current_unit
    slow = time_open and columns.time.unit in (None, "s") and units.looks_like_ms(time, current, voltage)
    witness = next(
        (label for label in columns.counters if label.unit and label.role is not Role.CHARGED), None
    )
    ratio = None
    if witness:
        counted = current if witness.role is Role.COUNTER or is_unsigned(current) else np.minimum(current, 0)
        counted_ah = table.values[witness.index] * units.scale_of(witness, None, "")
        ratio = units.counter_ratio(time, counted, counted_ah)
    if ratio and not (options.time_unit and options.current_unit):
        time_unit, current_unit = units.settle_by_counter(
            ratio, columns.time, columns.current, time_open, current_open, slow
        )
        if time_unit:
            time = time * (TIME_UNITS[time_unit][1] / units.scale_of(columns.time, None, ""))
            notes.append(f"{columns.time} is in {time_unit}, as {witness} shows, and was read so.")
        if current_unit:
            current = current * CURRENT_UNITS[current_unit][1]
            notes.append(f"{columns.current} is in {current_unit}, as {witness} shows, and was read so.")
        if time_unit or current_unit or 0.5 < ratio < 2:
            return time, current
    if slow:
        raise LogError(
            f"{columns.time} looks like milliseconds: read as seconds, the log lasts "
            f"{(time[-1] - time[0]) / 86400:.3g} days, far too slow for how the voltage answers the current. "
            "Give --time-unit ms, or s if it is not."
        )
    if time_open and not columns.time.unit:
        notes.append(f"{columns.time} has no unit and was read as s; --time-unit sets another.")
    if current_open:
        units.refuse_huge_current(columns.current, current)
        if not columns.current.unit:
            notes.append(f"{columns.current} has no unit and was read as A; --current-unit sets another.")
    return time, current
