"""Makes a table of long-form history, in which each value holds until the next of its series."""

from dataclasses import replace

import numpy as np

from bms.arrays import Bools, Floats
from bms.errors import LogError
from bms.logs.columns import choose_columns, natural_order
from bms.logs.evidence import typical
from bms.logs.labels import Role, as_role
from bms.logs.layout import Layout
from bms.logs.limits import check_table
from bms.logs.options import ReadOptions
from bms.logs.series import Header, Series
from bms.logs.stamps import with_dates
from bms.logs.table import Table, at_lines
from bms.logs.units import epoch_scale, scale_of

BURST_S = 1.0  # the values of one poll of a board arrive within this time, and make one row
LONGEST_POLL_S = 15.0  # a current that changes more rarely does not show how often it is read
INSTANT_S = 0.001
_TIME = "Test Time / s"


def tabulate(header: Header, series: Series, options: ReadOptions, notes: list[str]) -> tuple[Layout, Table]:
    time = _seconds(header, series, options)
    if not np.isfinite(time).any():
        raise LogError(f"has no line with a time in {header.headings[header.time]!r}. Export it again.")
    if not (timed := np.isfinite(time)).all():
        notes.append(f"Dropped {at_lines('line', series.lines[~timed])} with no time that can be read.")
    numeric = np.unique(series.which[timed & np.isfinite(series.values)]).tolist()
    numeric.sort(key=lambda n: natural_order(series.names[n]))
    headings = [*(series.names[n] for n in numeric), _TIME]
    columns = choose_columns(headings, options.model_copy(update={"time_column": _TIME}))
    used = [label.index for label in (*columns.readings, *columns.temperatures)]
    changes = {}
    for index in used:
        own = np.flatnonzero(timed & (series.which == numeric[index]))
        changes[index] = own[np.argsort(time[own], kind="stable")]
    every = np.concatenate(list(changes.values()))
    every = every[np.argsort(time[every], kind="stable")]
    poll_s = typical(np.diff(np.unique(time[changes[columns.current.index]])))
    firsts = every[_begins_row(time[every], float(np.fmin(poll_s / 2, BURST_S)))]
    ends = np.append(time[firsts[1:]], np.inf)

    def held(index: int) -> Floats:
        own = changes[index]
        return np.append(np.nan, series.values[own])[np.searchsorted(time[own], ends)]

    lead_s = poll_s if poll_s <= LONGEST_POLL_S else INSTANT_S
    starts, current = time[firsts], held(columns.current.index)
    # Our row's current flowed before it. So the old current gets a last row, one poll before the new.
    again = np.append((np.diff(starts) > 1.5 * lead_s) & (current[1:] != current[:-1]), False)
    rows = np.repeat(np.arange(len(starts)), 1 + again)
    check_table(len(rows), len(used) + 1)
    row_time = starts[rows]
    row_time[1:][np.diff(rows) == 0] = ends[again] - lead_s
    values = {index: held(index)[rows] for index in used}
    values[columns.time.index] = np.round(row_time - row_time[0], 6)
    notes.append(f"Read {len(used)} of its {len(series.names)} series; each value holds until the next.")
    # A counter that is reported now and then says nothing of single rows.
    layout = Layout(headings, replace(columns, clocks=(), counters=()), held=True)
    return layout, Table(series.lines[firsts][rows].astype(np.int32), values)


def _seconds(header: Header, series: Series, options: ReadOptions) -> Floats:
    seconds, dates = series.stamps.T
    if np.isfinite(dates).any():
        return with_dates(seconds, dates, options.date_order)
    label = as_role(header.time, header.headings[header.time], Role.ELAPSED)
    scale = None if options.time_unit else epoch_scale(label, seconds)
    return np.asarray(seconds * (scale or scale_of(label, options.time_unit, "--time-unit")))


def _begins_row(time: Floats, burst_s: float) -> Bools:
    """Which changes begin a row: those after a lull, and one every `burst_s` where there is none."""
    lull = np.diff(time, prepend=-np.inf) >= burst_s / 2
    since = time - time[lull][np.cumsum(lull) - 1]
    return np.asarray(lull | (np.diff(since // burst_s, prepend=0) > 0))
