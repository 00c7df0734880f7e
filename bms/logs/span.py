"""Checks how long a log lasts: against its dates, and against what a cell can do."""

import numpy as np

from bms.arrays import Floats
from bms.logs.evidence import REST_SHARE, peak, trends
from bms.logs.labels import Label
from bms.logs.stamps import DAY_S
from bms.logs.table import Table, at_lines
from bms.logs.timeline import HOUR_S

PAUSE_S = 300.0  # dates are written late, or to the minute, by less than this
YEAR_S = 365 * DAY_S
LEAST_ROWS = 20  # fewer may well share a second
SWEEP_V, SWEEP_S = 0.8, 60.0  # no steady current takes a cell over this much of its range so quickly


def with_pauses(table: Table, time: Floats, wall: Floats, current: Floats, notes: list[str]) -> Floats:
    """A cycler stops its test time while it is paused, and the cell rests. The dates show for how long."""
    ahead = np.fmin.accumulate((wall - time)[::-1])[::-1]  # so that only a lasting lead counts
    leaps = np.diff(ahead, prepend=ahead[0])
    paused = (leaps > PAUSE_S) & (np.abs(leaps - HOUR_S) > 60)  # an hour is summer time
    if not paused.any():
        return time
    rest = np.abs(current) <= REST_SHARE * peak(current)
    early = np.flatnonzero(paused[2:] & ~rest[2:] & rest[1:-1] & ~paused[1:-1]) + 1  # it ended a rest
    leaps[early], paused[early], paused[early + 1] = leaps[early + 1], True, False
    counted = paused & rest & (leaps < YEAR_S)
    for rows, outcome in ((counted, "was added as rest"), (paused & ~counted, "is left out")):
        if rows.any():
            notes.append(
                f"The dates show {at_lines('pause', table.lines[rows])} that the test time hides; "
                f"that time, {leaps[rows].sum() / HOUR_S:.3g} h, {outcome}."
            )
    return np.asarray(time + np.cumsum(np.where(counted, np.round(leaps), 0)))


def check_span(
    table: Table, label: Label, time: Floats, current: Floats, voltage: Floats, notes: list[str]
) -> None:
    span_s, steps = time[-1] - time[0], np.diff(time)
    advice = "Check its unit, or give another --time-column."
    if steps.max(initial=0) > YEAR_S:
        where = at_lines("place", table.lines[1:][steps > YEAR_S])
        notes.append(
            f"{label} leaps by over a year at {where}, as when a clock is set. Split the file there."
        )
    elif span_s > 20 * YEAR_S:
        notes.append(f"By {label} the log lasts {span_s / YEAR_S:.0f} years, which cannot be right. {advice}")
    elif len(time) < LEAST_ROWS:
        return
    elif span_s < 1 or (span_s < SWEEP_S and _sweeps(current, voltage)):
        notes.append(f"By {label} all {len(time)} rows take {span_s:.3g} s, which cannot be right. {advice}")
    elif 2 * np.count_nonzero(steps) < len(steps) and (least := steps[steps > 0].min()) >= 60:
        notes.append(f"{label} moves in steps of {least:.0f} s, so most rows share their time. {advice}")


def _sweeps(current: Floats, voltage: Floats) -> bool:
    return any(trends(current, voltage)) and bool(np.nanmax(voltage) > np.nanmin(voltage) + SWEEP_V)
