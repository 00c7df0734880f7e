"""Gives the current our sign, in which positive charges, or refuses a log whose sign is in doubt."""

import math

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.columns import Columns
from bms.logs.evidence import IDLE_SHARE, peak, step_answers, trends

NEARLY_ALL = 0.95
CLEAR_MAJORITY = 2 / 3  # of the steps
LAG_ROWS = 4  # a voltage that is read a row late can oppose steps of one row, but not steps over this many
SURE_SIGMAS = 3.0  # beyond an even split of the steps
LARGE_ANSWER_V = 0.02  # too large for noise, so that even one or two steps count


def is_unsigned(current: Floats) -> bool:
    most = peak(current)
    return most > 0 and int(np.count_nonzero(current < -IDLE_SHARE * most)) <= len(current) // 10_000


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


def by_voltage(current: Floats, voltage: Floats, columns: Columns, settled: bool, notes: list[str]) -> Floats:
    """The current with the sign that the voltage shows. With `settled`, another column has already set it."""
    steps, answers = step_answers(current, voltage)
    against, count = int((steps * answers < 0).sum()), len(steps)
    runs_for, runs_against = trends(current, voltage)
    large = np.abs(answers) > LARGE_ANSWER_V
    many = against - count / 2 > SURE_SIGMAS * math.sqrt(count) / 2
    if many:
        wide = np.multiply(*step_answers(current, voltage, LAG_ROWS))
        flipped = np.sum(wide < 0) >= CLEAR_MAJORITY * len(wide) and runs_against >= runs_for
    elif runs_against:
        flipped = not runs_for and 2 * against >= count
    else:
        flipped = not runs_for and against == count and large.sum() >= 2
    flag = "--positive-current discharge to turn it round, or charge to take it as it is"
    if is_unsigned(current):
        large_against = int((steps * answers < 0)[large].sum())
        charges = runs_for or large.sum() - large_against >= max(2, 0.01 * large.sum())
        if flipped:  # turning it round would also turn any small charging pulses, so look closer
            small = np.multiply(*step_answers(current, voltage, share=IDLE_SHARE))
            charges = runs_for or np.sum(small > 0) >= max(2, (1 - NEARLY_ALL) * len(small))
        discharges = flipped or runs_against or large_against >= max(2, 0.25 * large.sum())
        if charges and discharges:
            raise LogError(
                f"{columns.current} has no sign, yet the voltage shows both charging and discharging. "
                "Name the column that tells them apart with --state-column, or export a signed current; "
                "if it does flow only one way, give --positive-current charge or discharge."
            )
    if flipped and (columns.bdf or settled):
        raise LogError(
            f"the sign of {columns.current} looks flipped: the voltage falls when the current rises, though "
            f"the file says that positive current charges. Give {flag}."
        )
    if flipped:
        notes.append("Positive current discharges, as the voltage shows; the sign was turned round.")
        return 0.0 - current
    if many or runs_against > runs_for or (against == count and large.any() and not runs_for):
        notes.append(f"The voltage casts doubt on the sign of {columns.current}. Give {flag}.")
    return current
