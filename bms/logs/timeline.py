"""Puts a table's rows in time order where the file shows how, and refuses it where it does not."""

import numpy as np

from bms.arrays import Bools, Floats
from bms.errors import LogError
from bms.logs.stamps import DAY_S
from bms.logs.table import Table, at_lines

HOUR_S = 3600.0
NEAR_ROWS = 10  # the rows around a place that show the usual spacing there; also the longest run of strays
MOST_STRAYS = 0.2  # as a share of the rows; beyond it, the column is no clock


def mend_time(
    table: Table, time: Floats, wall: Floats | None, per_step: bool, readings: Floats, notes: list[str]
) -> tuple[Floats, Floats | None]:
    """Time that never decreases, and the second clock, for the rows that this leaves in the table.

    `wall` is a second clock, if there is one. `readings` tells a repeated row from a new one.
    """
    clock, seams = time if wall is None else wall, np.flatnonzero(np.diff(table.lines) <= 0)
    if table.sheets and (clock[seams + 1] < clock[seams]).any() and not (per_step and wall is None):
        raise LogError(
            f"has sheets that do not follow each other in time: {', '.join(map(repr, table.sheets[:20]))}. "
            "Choose one with --sheet; a pattern with * joins several."
        )
    rows = np.arange(len(time))
    if not (known := np.isfinite(time)).all():
        if not known.any():
            raise LogError("has no row with a time that can be read. Name the column with --time-column.")
        notes.append(f"Dropped {at_lines('row', table.lines[~known])} with no time that can be read.")
        rows = rows[known]
    steps = np.diff(time[rows])
    if len(rows) == len(time) and not (steps < 0).any():
        return time, wall
    if np.count_nonzero(steps < 0) > 1 + 9 * np.count_nonzero(steps > 0):
        notes.append("The rows run from newest to oldest, and were turned round.")
        rows = rows[::-1]
    if not per_step and (strays := _strays(time[rows], readings[rows])).any():
        where = at_lines("stray row", table.lines[rows[strays]])
        if strays.sum() > max(NEAR_ROWS, MOST_STRAYS * len(rows)) and not _repeats(time[rows], strays):
            raise LogError(f"{where} are out of time order. Sort the rows, or give another --time-column.")
        notes.append(f"Dropped {where}, repeated or out of time order.")
        rows = rows[~strays]
    table.keep(rows)
    wall = None if wall is None else wall[rows]
    return _joined(table, time[rows], wall, per_step, notes), wall


def _repeats(time: Floats, strays: Bools) -> bool:
    return bool(np.isin(time[strays], time[~strays]).all())


def _spacing(time: Floats, row: int) -> float:
    """The longest usual step near a row: the second longest, as one may lead to a stray."""
    steps = np.sort(np.diff(time[max(0, row - NEAR_ROWS) : row + NEAR_ROWS]))
    return max(float(steps[-2 if len(steps) > 3 else -1]), 0.0)


def _strays(time: Floats, readings: Floats) -> Bools:
    """The rows without which time runs on as before."""
    time = time.copy()  # a stray is given its neighbour's time, which keeps each stretch sorted
    strays = np.zeros(len(time), dtype=bool)
    start = 0  # of the stretch in which time has not gone back
    for last in np.flatnonzero(np.diff(time) < 0).tolist():
        if strays[last]:
            continue
        after = time[last + 1 : last + 2 + NEAR_ROWS]
        again = start + int(np.searchsorted(time[start : last + 1], after[0]))
        length = min(last + 1 - again, len(time) - last - 1)
        old, new = slice(again, again + length), slice(last + 1, last + 1 + length)
        low = int(np.argmax(after >= time[last]))  # how many rows lie before time is back where it was
        if (time[old] == time[new]).all() and (readings[old] == readings[new]).all() and again > start:
            strays[new] = True
            time[new] = time[last]
        elif low and _leaps(time, last, last + low):
            strays[last + 1 : last + 1 + low] = True
            time[last + 1 : last + 1 + low] = time[last]
        elif start and after[0] <= 2 * _spacing(time, last):
            start = last + 1  # it has started again before, so this is one more step
        elif again > start and (again == last or _is_spike(time, again, last)):
            strays[again : last + 1] = True
            time[again : last + 1] = time[again - 1]
        elif len(after) == 1 or (np.ptp(after) == 0 and len(after) <= NEAR_ROWS):
            strays[last + 1 :] = True
        elif last == 0 and after[0] > 2 * _spacing(time, 0):
            strays[0] = True
        else:
            start = last + 1
    return strays


def _is_spike(time: Floats, first: int, last: int) -> bool:
    """Whether these few rows lie far ahead of those on both sides."""
    return bool(last - first < NEAR_ROWS and time[first] - time[last + 1] > NEAR_ROWS * _spacing(time, first))


def _leaps(time: Floats, last: int, lowest: int) -> bool:
    """Whether time leaps back up after some low rows, or they are only a little late, unlike a new step."""
    usual = _spacing(time, last)
    return bool(time[lowest + 1] - time[lowest] > 3 * usual or time[last + 1] > time[0] + NEAR_ROWS * usual)


def _joined(table: Table, time: Floats, wall: Floats | None, per_step: bool, notes: list[str]) -> Floats:
    steps = np.diff(time)
    causes: dict[str, list[int]] = {}
    by_wall = np.full(len(steps), np.nan) if wall is None else np.diff(wall)
    restarts = steps < 0
    for row in np.flatnonzero(restarts).tolist():
        near = 2 * _spacing(time, row)
        before, now = float(time[row]), float(time[row + 1])
        if per_step:
            cause, steps[row] = "starts again", max(now, 0)
        elif before < DAY_S and now + DAY_S - before <= near:
            cause, steps[row] = "passes midnight", now + DAY_S - before
        elif 0 <= now + HOUR_S - before <= near:
            cause, steps[row] = "goes back by one hour", now + HOUR_S - before
        elif 0 <= now <= max(near, time[0]) and time[0] < 365 * DAY_S:
            cause, steps[row] = "starts again", now if now <= near else near / 2
        elif by_wall[row] >= 0:
            cause, steps[row] = "goes back, though the date does not,", by_wall[row]
        else:
            raise LogError(
                f"line {table.lines[row + 1]}: time goes back by {before - now:.6g} s, and neither starts "
                "again nor returns. Split the file here, or give another --time-column."
            )
        causes.setdefault(cause, []).append(int(table.lines[row + 1]))
    for cause, lines in causes.items():
        notes.append(f"Time {cause} at {at_lines('place', lines)}; it was made to run on.")
    if causes and wall is not None:
        # The dates show pauses between steps, and new steps whose first time is above the last one's.
        excess = by_wall - steps
        missed = (excess > 2 * resolution(wall)) & (restarts | (np.abs(excess - HOUR_S) > 60))
        if missed.any():
            steps[missed] = by_wall[missed]
            notes.append(f"Took the interval from the dates at {at_lines('row', table.lines[1:][missed])}.")
    return np.append(time[0], time[0] + np.cumsum(steps)) if causes else time


def resolution(wall: Floats) -> float:
    """A clock's smallest step in seconds, at worst. A spreadsheet may have cut it down to minutes."""
    return 1.0 if np.nan_to_num(wall[:: 1 + len(wall) // 1000] % 60).any() else 60.0
