"""Gives its directions to a current that is written without a sign."""

import itertools

import numpy as np

from bms.arrays import Floats
from bms.logs.evidence import (
    IDLE_SHARE,
    NEARLY_ALL,
    REST_SHARE,
    STEP_SHARE,
    STEP_V,
    is_unsigned,
    peak,
    typical,
)

LEAP_V, LEAP_FACTOR = 0.02, 10  # a leap is at least this, and this many times the move in a row beside it


def by_state(current: Floats, direction: Floats, name: str, notes: list[str]) -> Floats | None:
    """The current with the sign that a column of states gives it; None if it has that already."""
    flowing = np.abs(current) > IDLE_SHARE * peak(current)
    discharging, charging = current[flowing & (direction < 0)], current[flowing & (direction > 0)]
    if not len(discharging) or np.mean(discharging > 0) < NEARLY_ALL:
        return None
    if not is_unsigned(current):
        if len(charging) and np.mean(charging < 0) < NEARLY_ALL:
            return None
        notes.append(f"Positive current discharges, as {name} shows; the sign was turned round.")
        return 0.0 - current
    notes.append(f"The current has no sign; it was taken from {name}.")
    signed = np.where(direction < 0, 0.0 - current, current)
    if (unknown := flowing & (direction == 0)).any():
        notes.append(f"{name} gives no direction in {unknown.sum()} rows; their current is left unknown.")
        signed[unknown] = np.nan
    return signed


def by_counter(
    time_s: Floats, current: Floats, discharged_ah: Floats, name: str, notes: list[str]
) -> Floats | None:
    """An unsigned current, signed by a counter that rises as the cell discharges; None if it never does."""
    summed = current * np.diff(time_s, prepend=time_s[0]) / 3600
    counted = np.diff(discharged_ah, prepend=discharged_ah[0])
    flowing = current > IDLE_SHARE * peak(current)
    telling = np.flatnonzero(flowing & (summed > 0))
    out = (counted > summed / 3) & (counted < summed * 3)
    if out[telling].sum() < 5:
        return None
    # A row that the counter does not settle, such as a step's first, goes with the rows that follow it.
    odd = telling[1:-1][~out[telling[1:-1]] & (counted[telling[1:-1]] > 0)]
    telling = np.setdiff1d(telling, odd, assume_unique=True)
    following = telling[np.minimum(np.searchsorted(telling, np.arange(len(current))), len(telling) - 1)]
    notes.append(f"The current has no sign; it was taken from {name}.")
    return np.where(np.where(flowing, out[following], out), 0.0 - current, current)


def by_steps(current: Floats, voltage: Floats, notes: list[str]) -> Floats:
    """Signed by how the voltage answers each step in the current's size, or leaps where it turns round."""
    size = np.abs(np.nan_to_num(current))
    flowing = size > REST_SHARE * peak(current)
    answers = np.nan_to_num(np.diff(voltage, prepend=voltage[0]))
    before, moves = np.roll(size * flowing, 1), np.abs(answers)
    leaps = moves > np.fmax(LEAP_V, LEAP_FACTOR * np.fmin(np.roll(moves, 1), np.roll(moves, -1)))
    edges = (np.abs(size * flowing - before) > STEP_SHARE * np.fmax(size, before)) | (leaps & flowing)
    from_rest = flowing & (before == 0)
    ohm = typical(moves[from_rest] / size[from_rest])
    starts, ways, way = [0, *(np.flatnonzero(edges[1:]) + 1).tolist()], np.ones(len(size)), np.nan
    for start, end in itertools.pairwise([*starts, len(size)]):
        # A larger current moves the voltage its own way. A smaller one has turned if that passes rest.
        larger = size[start] > (1 - STEP_SHARE) * before[start]
        if not flowing[start]:
            way = np.nan
            continue
        if moves[start] > (STEP_V if larger else np.maximum(ohm * before[start], STEP_V)):
            way = np.sign(answers[start])
        elif np.isnan(way) and abs(drift := voltage[end - 1] - voltage[start]) > STEP_V:
            way = np.sign(drift)
        ways[start:end] = way
    if unknown := int(np.isnan(ways).sum()):
        notes.append(f"The voltage gives no direction in {unknown} rows; their current is left unknown.")
    return np.asarray(ways * np.abs(current))
