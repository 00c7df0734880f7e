"""Of two clocks the finer is taken, and a span that cannot be right is pointed out."""

import datetime

import numpy as np
import pytest

from tests.logs.bench import PLAIN, START, TIME, assert_true_to_bench, net_charge_ah, read, rows, said

READINGS = "Current (A),Voltage (V)"


@pytest.mark.parametrize(
    ("labels", "fields"),
    [
        ("Date/Time,epoch time", "{date:%d/%m/%Y %H:%M},{unix}"),
        ("Time,millis", "{date:%Y-%m-%d %H:%M},{ms}"),
        ("Date,Time,Uptime", "{date:%Y-%m-%d},{date:%H:%M},{ms}"),
        ("Run Time (h),Date", "{h:.2f},{date}"),
    ],
)
def test_the_finer_clock_is_taken(tmp_path, labels, fields):
    log = read(tmp_path, f"{labels},{READINGS}", rows(fields + ",{i},{v}"))
    assert_true_to_bench(log)
    assert "finer" in said(log)


def test_dates_cut_to_minutes_alone_are_pointed_out(tmp_path):
    log = read(tmp_path, f"Date,{READINGS},Min", rows("{date:%Y-%m-%d %H:%M},{i},{v},{v}"))
    assert "most rows share their time" in said(log)


@pytest.mark.parametrize("label", ["Timestamp", "t"])
@pytest.mark.parametrize("day", [45730.4, 739690.4])
def test_days_as_spreadsheets_and_matlab_count_them(tmp_path, label, day):
    lines = [f"{day + t / 86400:.10f},{line}" for t, line in zip(TIME, rows("{i},{v}"), strict=True)]
    assert_true_to_bench(read(tmp_path, f"{label},{READINGS}", lines))


def test_seconds_that_look_like_days_stay_seconds(tmp_path):
    log = read(tmp_path, f"t,{READINGS}", [f"{45730 + n / 100},0,3.3" for n in range(200)])
    assert np.ptp(log.time_s) == pytest.approx(1.99)


def test_a_zones_name_shows_summer_time(tmp_path):
    lines = ["Sun Mar 09 01:59:50 PST 2025,0,3.3", "Sun Mar 09 03:00:00 PDT 2025,0,3.3"]
    assert read(tmp_path, f"Time,{READINGS}", lines).time_s[1] == 10


@pytest.mark.parametrize(
    ("row", "hours", "added_s", "note"),
    [
        (70, 2, 7200, "2 h, was added as rest"),
        (90, 2, 7200, "as rest"),
        (40, 2, 0, "2 h, is left out"),
        (70, 1, 0, ""),
    ],
)
def test_a_pause_that_only_the_dates_show(tmp_path, row, hours, added_s, note):
    template = "{t},{i},{v},{date}"
    later = rows(template, start=START + datetime.timedelta(hours=hours))
    log = read(tmp_path, f"{PLAIN},DPt Time", rows(template)[:row] + later[row:])
    assert (np.ptp(log.time_s), net_charge_ah(log)) == pytest.approx((1490 + added_s, -0.0625))
    assert note in said(log)
    assert len(log.repairs) == bool(note)


def test_a_span_that_cannot_be_right(tmp_path):
    assert "take 0.414 s, which cannot be right" in said(read(tmp_path, PLAIN, rows("{h},{i},{v}")))
    sweep = [f"{n / 10},-1,{4.2 - n / 100}" for n in range(120)]
    assert "take 11.9 s, which cannot be right" in said(read(tmp_path, PLAIN, sweep))
    unset = ["1970-01-01 00:00:05,0,3.8", *rows("{date},{i},{v}")]
    assert "over a year at 1 place (line 3)" in said(read(tmp_path, f"Date,{READINGS}", unset))
