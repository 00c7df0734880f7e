"""Reads the file's own count of charge, and times the current's steps by it."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Bools, Floats, Ints
from bms.logs.columns import Columns
from bms.logs.evidence import IDLE_SHARE, idle_gaps, peak
from bms.logs.labels import CHARGE_UNITS, Label, Role
from bms.logs.table import Table, at_lines
from bms.logs.units import counter_ratio, unit_near

AGREE_SHARE = 0.01  # of all the charge that flows
SPARSE_FACTOR = 10  # times a step's own spacing; a longer wait for its first row may be the rest's


@dataclass(frozen=True)
class Count:
    name: str
    moved_ah: Floats  # in the interval before each row; positive charges
    one_way: int  # 1 or -1 if it counts only charging or only discharging
    signed: bool = True  # or else it rises either way, and only a current tells the direction


def read_counters(table: Table, columns: Columns, time: Floats, current: Floats) -> dict[Label, Floats]:
    """The counters that move, in Ah. One with no unit is kept only if Ah or mAh fits the current."""
    counters = {}
    for label in columns.counters:
        values, unit = table.values[label.index], label.unit
        if unit is None and (ratio := counter_ratio(time, current, values, partial=True)):
            unit = unit_near(1 / ratio, CHARGE_UNITS)
        if unit and np.fmax.reduce(values) > np.fmin.reduce(values):
            counters[label] = values * CHARGE_UNITS[unit][1]
    return counters


def summed_ah(time: Floats, current: Floats) -> Floats:
    return np.asarray(np.nan_to_num(current) * np.diff(time, prepend=time[0]) / 3600)


def count_of(counters: dict[Label, Floats], time: Floats, current: Floats) -> Count | None:
    """The best count in the file, unless it does not follow the current at all, as a rated capacity."""
    if not counters:
        return None
    summed, (first, *_) = summed_ah(time, current), counters
    moved = {label: _moved(values) for label, values in counters.items()}
    gaps = idle_gaps(time, current)  # what it counts there, no current can confirm
    if first.role is Role.COUNTER:
        count = _net_count(str(first), moved[first], summed, gaps)
    else:
        ways = {label: 1 if label.role is Role.CHARGED else -1 for label in moved}
        net = np.sum([way * np.abs(moved[label]) for label, way in ways.items()], axis=0)
        count = Count(" with ".join(map(str, moved)), net, sum(ways.values()))
    own = np.where(current * count.one_way < 0, 0, current)
    near = 0.5 < np.abs(count.moved_ah[~gaps]).sum() / np.abs(summed_ah(time, own)).sum() < 2
    near &= np.count_nonzero(count.moved_ah) >= 5
    return count if near or counter_ratio(time, own, np.cumsum(count.moved_ah)) else None


def _net_count(name: str, steps: Floats, summed: Floats, gaps: Bools) -> Count:
    """Of a counter that rises with charging, or with discharging, or whichever way the current flows."""

    def apart_ah(moved_ah: Floats) -> float:
        return distance_ah(moved_ah[~gaps], summed[~gaps])

    way = np.sign(np.select([summed != 0, np.roll(summed, 1) != 0], [summed, np.roll(summed, 1)], steps))
    directed = min(steps, -steps, key=apart_ah)
    best = min(directed, np.abs(steps) * way, key=apart_ah)
    signed = apart_ah(directed) - apart_ah(best) <= AGREE_SHARE * np.abs(summed).sum()
    return Count(name, np.where(gaps, directed, best), 0, bool(signed))


def distance_ah(one: Floats, other: Floats) -> float:
    return float(np.abs(np.cumsum(one - other)).max())


def _moved(counter_ah: Floats) -> Floats:
    """A counter's steps. Where it starts again, with a step or a cycle, the step is its new value."""
    known = np.isfinite(counter_ah)
    counter_ah = counter_ah[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
    steps = np.diff(counter_ah, prepend=counter_ah[0])
    return np.where(np.abs(counter_ah) < np.abs(steps), counter_ah, steps)


def start_steps(table: Table, time: Floats, current: Floats, count: Count, notes: list[str]) -> None:
    """A step that begins between two rows of a sparsely logged rest did not flow for all of that time.

    The rest's last row is moved up to where the step began. Its voltage has all but settled, and so the
    step keeps the current and voltage that were measured together.
    """
    rows, waits, spacings = _first_rows(time, current)
    flowed = np.clip(count.moved_ah[rows] / current[rows] * 3600, 0, waits)
    # Where the rows come at one spacing, the counter only lags or is coarse.
    late = (flowed < waits / 2) & (waits > 2 * spacings) & (current[rows] * count.one_way >= 0)
    rows, waits, flowed = rows[late], waits[late], flowed[late]
    if not _excess_ah(time, current, rows, waits - flowed):
        return
    where = at_lines("step", table.lines[rows])
    if rows[0] == 1:  # the log's first row stays where it is
        current[1] *= flowed[0] / waits[0]
        rows, flowed = rows[1:], flowed[1:]
    time[rows - 1] = np.round(time[rows] - flowed, 6).clip(time[rows - 1], time[rows])
    notes.append(f"The rest before {where} lasts past its last row, as {count.name} shows, and was read so.")


def doubt_steps(table: Table, time: Floats, current: Floats, notes: list[str]) -> None:
    """With no count, such steps can only be pointed out."""
    rows, waits, spacings = _first_rows(time, current)
    late = waits > SPARSE_FACTOR * spacings
    if excess_ah := _excess_ah(time, current, rows[late], waits[late]):
        notes.append(
            f"The first row comes long after the rest's last in {at_lines('step', table.lines[rows[late]])}. "
            f"Its current is taken to have flowed throughout, which may be {excess_ah:.3g} Ah too much; "
            "export a charge counter to settle it."
        )


def _first_rows(time: Floats, current: Floats) -> tuple[Ints, Floats, Floats]:
    """The first row of each step after a rest, and the intervals before and after it."""
    size, idle = np.abs(current), IDLE_SHARE * peak(current)
    rows = np.flatnonzero((size[:-2] <= idle) & (size[1:-1] > idle)) + 1
    return rows, time[rows] - time[rows - 1], time[rows + 1] - time[rows]


def _excess_ah(time: Floats, current: Floats, rows: Ints, excess_s: Floats) -> float:
    """The charge of these rows' currents over these times, or 0 if it is too little to matter."""
    excess_ah = float(np.abs(current[rows]) @ excess_s / 3600)
    matters = excess_ah and excess_ah > AGREE_SHARE / 2 * np.abs(summed_ah(time, current)).sum()
    return excess_ah if matters else 0.0


def confirmed(time: Floats, current: Floats, count: Count | None) -> Bools:
    """The rows whose current flowed throughout the interval before them, as the count shows."""
    if not count:
        return np.zeros(len(time), dtype=bool)
    summed = summed_ah(time, current)
    return np.asarray(np.abs(count.moved_ah - summed) <= 0.1 * np.abs(summed))
