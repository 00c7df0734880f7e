"""Thinning bounds the points of a chart, and hides neither a peak nor a gap."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.report.thinning import COLUMNS, Columns, binned


def test_a_single_spike_in_a_million_rows_survives():
    time_s, values = np.arange(1e6), np.zeros(1_000_000)
    values[[123_457, 876_543]] = 7, -3
    times, thinned = Columns(time_s).line(values)
    assert len(thinned) <= 4 * COLUMNS
    assert (thinned.max(), thinned.min()) == (7, -3)
    assert times[thinned.argmax()] == pytest.approx(123_457, abs=1e6 / COLUMNS)


@given(st.lists(st.tuples(st.floats(0, 1e4), st.floats(-5, 5)), min_size=1, max_size=60), st.integers(1, 20))
def test_the_band_encloses_every_row(rows, count):
    steps, values = np.array(rows).T
    time_s = np.cumsum(steps)
    times, low, high = (part[np.isfinite(part)] for part in Columns(time_s, count).band(values, values))
    for time, value in zip(time_s, values, strict=True):
        column = np.flatnonzero((times[::2] <= time) & (time <= times[1::2]))[0]
        assert low[2 * column] <= value <= high[2 * column]


def test_a_long_silence_breaks_the_line_and_a_missed_reading_does_not():
    time_s, values = np.append(np.arange(100.0), 5000 + np.arange(100.0)), np.ones(200)
    values[::2] = np.nan
    times, thinned = Columns(time_s, 5000).line(values)
    (gap,) = np.flatnonzero(np.isnan(thinned))
    assert times[gap - 1] < 100 < 5000 <= times[gap + 1]


def test_bins_leave_out_what_is_unknown():
    middle, mean, rms = binned(
        np.array([0.1, 0.2, 0.3, np.nan]), np.array([1, -7, np.nan, 5]), np.arange(3.0)
    )
    assert (middle[0], mean[0], rms[0]) == (0.5, -3, 5)
    assert np.isnan([mean[1], rms[1]]).all()
