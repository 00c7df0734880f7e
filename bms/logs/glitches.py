"""Readings that no cell gave: a device's mark for a missing value, and currents that cannot have flowed."""

import numpy as np

from bms.arrays import Bools, Floats
from bms.logs.evidence import resistance_ohm, sampled, typical
from bms.logs.table import Table, at_lines
from bms.logs.units import MOST_A

MARKS = (65534, 65535)  # the highest values of 16 bits, in a unit of 1 down to 0.0001
APART_SHARE = 0.05  # a mark with a decimal point is a reading if others come this near it
ABSURD_A = 1e9  # instruments report an overload as 9.9e37
SUSPECT_FACTOR = 10  # times the size that nine in ten currents stay below
ANSWER_V = 0.02  # the least that a real current of such a size moves the voltage
STEADY_SHARE = 0.02  # two currents that differ by less are the same


def clear_marks(values: Floats) -> None:
    """Make NaN of 65535, in a column as it was written."""
    most = np.fmax.reduce(values)
    for scale in (1, 10, 100, 1000, 10_000):
        low, high = (MARKS[0] - 0.01) / scale, (MARKS[-1] + 0.01) / scale
        if most >= low and (marked := (values >= low) & (values <= high)).any():
            near = np.abs(values / high - 1) < APART_SHARE
            if scale == 1 or not (near & ~marked).any():
                values[marked] = np.nan


def mend_current(table: Table, current: Floats, voltage: Floats, notes: list[str]) -> None:
    """Drop absurd readings, and fill in a single dropped one between two that agree. Others stay unknown."""
    current[np.abs(current) > ABSURD_A] = np.nan
    for what, dropped in (("missing", np.isnan(current)), ("impossible", _absurd(current, voltage))):
        rows = np.flatnonzero(dropped)
        current[rows] = np.nan
        before, after = current[np.maximum(rows - 1, 0)], current[np.minimum(rows + 1, len(current) - 1)]
        same = np.abs(after - before) <= STEADY_SHARE * np.abs(after)
        current[rows[same]] = (before + after)[same] / 2
        for which, outcome in (
            (same, "was taken from the equal rows on both sides"),
            (~same, "is left unknown"),
        ):
            if which.any():
                notes.append(
                    f"The current is {what} in {at_lines('row', table.lines[rows[which]])}; it {outcome}."
                )


def _absurd(current: Floats, voltage: Floats) -> Bools:
    """Far above the rest, and beyond any pack or enough to short a cell whose voltage does not stir."""
    size = np.abs(current)
    usual = sampled(size[size > 0])
    suspect = size > SUSPECT_FACTOR * (np.quantile(usual, 0.9, method="lower") if len(usual) else np.inf)
    if not suspect.any():
        return suspect
    before = np.maximum.accumulate(np.where(suspect, 0, np.arange(len(size))))
    answered = np.abs(voltage - voltage[before]) > ANSWER_V
    huge = suspect & (size > MOST_A)
    if (huge & answered).sum() >= max(3, huge.sum() / 2):
        huge[:] = False  # they are real pulses, perhaps in mA
    shorting = size * resistance_ohm(current[~suspect], voltage[~suspect]) > typical(voltage)
    return np.asarray(huge | (suspect & shorting & ~answered))
