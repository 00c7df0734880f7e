"""Gaps in the logging: what the current did in them, and whether they hide charge."""

from dataclasses import replace

import numpy as np

from bms.arrays import Bools, Floats
from bms.cell.simulate import GAP_S
from bms.logs.log import Log

STEP_SHARE = 0.2  # of the current: a smaller change may be noise, or the taper of a hold
GAP_ROWS = 3.0  # a gap is this many times as long as the interval after it
STILL_V = 0.002  # a voltage that moves less has not moved
EARLY_SHARE = 0.25  # of a gap between two rests, in which its charge is taken to have flowed
IDLE_SHARE = 0.005  # of the largest current
RESTED_S = 570.0  # ten minutes, less a row or two
UNEXPLAINED_V = 0.015


def changes(current_a: Floats) -> Bools:
    """For each interval, whether the current differs between its two rows."""
    size = np.abs(current_a)
    return np.asarray(np.abs(np.diff(current_a)) > STEP_SHARE * np.maximum(size[1:], size[:-1]))


def rest_s(time_s: Floats, idle: Bools) -> Floats:
    """How long the cell has rested at each row."""
    return np.asarray(time_s - np.maximum.accumulate(np.where(idle, time_s[0], time_s)))


def mended(log: Log, measured: Bools) -> tuple[Log, Bools, tuple[str, ...]]:
    """With one more row in each gap that the current after it did not fill; its measured rows; and notes."""
    time, current, voltage = log.time_s, log.current_a, log.voltages[:, 0]
    interval, rise, changed = np.diff(time), np.diff(voltage), changes(current)
    rows = np.flatnonzero((interval[:-1] > GAP_S) & (interval[:-1] > GAP_ROWS * interval[1:])) + 1
    loaded = ~_idle(current)
    # A load that goes on after the gap has just begun, unless it ran before and the voltage went its way.
    recovered = rise[rows - 1] * np.sign(current[rows]) < -STILL_V
    begun = loaded[rows] & ~changed[rows] & (changed[rows - 1] | recovered)
    # A current that leaves no jump when it ends is a counter's mean over the gap, and is long over.
    over = loaded[rows] & (np.abs(current[rows + 1]) < STEP_SHARE * np.abs(current[rows]))
    over &= (np.abs(rise[rows]) < STILL_V) & changed[rows - 1]
    guessed = np.count_nonzero(begun | (loaded[rows - 1] & ~loaded[rows]))
    notes = (
        f"{log.name}: gaps in the logging hide {guessed} of the current's steps, and were taken as rests. "
        "If current flowed in them, the count of charge is short.",
    )

    rows, over = rows[begun | over], over[begun | over]
    added_s = np.where(over, time[rows - 1] + EARLY_SHARE * interval[rows - 1], time[rows] - interval[rows])
    added_a = np.where(over, current[rows] / EARLY_SHARE, 0.0)
    current = current.copy()
    current[rows[over]] = 0.0
    filled = replace(
        log,
        time_s=np.insert(time, rows, added_s),
        current_a=np.insert(current, rows, added_a),
        voltages=np.insert(voltage, rows, voltage[np.where(over, rows, rows - 1)])[:, None],
        temperature_c=None if (known := log.temperature_c) is None else np.insert(known, rows, known[rows]),
    )
    return filled, np.insert(measured, rows, False), notes if guessed else ()


def unlogged(log: Log) -> Bools:
    """The rows after gaps with no current, if the voltage crosses one of them as no relaxing cell's would.

    Some cyclers log a pulse test's pulses, and not the discharges between them.
    """
    voltage, idle = log.voltages[:, 0], _idle(log.current_a)
    numbers = np.arange(len(idle))
    loads = np.cumsum(~idle)
    gap = idle & (np.diff(log.time_s, prepend=log.time_s[0]) > GAP_S) & (loads > 0) & (loads < loads[-1])
    rows = np.flatnonzero(gap & np.roll(idle, 1))
    # A cell relaxes towards where it stood before its last load, or when it last rested.
    before_load = np.maximum.accumulate(np.where(idle & ~np.roll(idle, -1), numbers, 0))
    rested = np.maximum.accumulate(np.where(rest_s(log.time_s, idle) > RESTED_S, numbers, 0))
    known = voltage[np.array([rows - 1, before_load[rows - 1], rested[before_load[rows - 1]]])]
    beyond = np.maximum(known.min(axis=0) - voltage[rows], voltage[rows] - known.max(axis=0))
    moved = (beyond > UNEXPLAINED_V) & (np.abs(voltage[rows] - known[0]) > UNEXPLAINED_V)
    # On a plateau the voltage shows nothing, so all gaps about as long as those are suspect.
    lengths = log.time_s[rows] - log.time_s[rows - 1]
    return np.isin(numbers, rows[lengths > lengths[moved].min(initial=np.inf) / 2])


def _idle(current_a: Floats) -> Bools:
    return np.asarray(np.abs(current_a) <= IDLE_SHARE * np.abs(current_a).max())
