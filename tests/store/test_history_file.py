"""The history keeps years in a bounded file, and thinning loses no charge and no extreme."""

import contextlib
import math
import random

import numpy as np
import pytest

from bms.errors import BmsError
from bms.store import history
from bms.store.history import DAY_S, TIERS, HistoryFile
from bms.store.history_csv import TABLES
from bms.store.history_reading import cell_days, read_cells, read_events, read_points
from bms.store.history_rows import CellDay, Event, Point

START_S = 1_800_000_000
FLIPS = 100


def point(time_s, seconds=60, amperes=1.0):
    soc = 50 + 40 * math.sin(time_s / 13_751)
    return Point(time_s, seconds, soc, 1.5, soc - 1, soc + 1, amperes, amperes - 1, amperes + 1, 3.2, 3.3)


def test_two_years_are_thinned_with_age_and_keep_their_charge_and_extremes(tmp_path):
    file, rng = HistoryFile(tmp_path, "bench"), np.random.default_rng(0)
    times = (
        START_S
        + 60
        + np.r_[0 : 700 * DAY_S : 3600, 700 * DAY_S : 725 * DAY_S : 300, 725 * DAY_S : 730 * DAY_S : 60]
    )
    points = [
        point(*each)
        for each in zip(
            times.tolist(), np.diff(times, prepend=START_S).tolist(), rng.normal(size=len(times)), strict=True
        )
    ]
    for start in range(0, len(points), 1000):
        file.add(points[start : start + 1000], [], [])
    kept = read_points(file)
    assert len(kept) < 1.25 * sum(rows for _, rows in TIERS.values()) and file.path.stat().st_size < 3e6
    assert kept[0].time_s < START_S + DAY_S and kept[0].duration_s > 3600
    assert kept[-2880:] == points[-2880:]
    assert {each.duration_s for each in kept if 300 < (times[-1] - each.time_s) / DAY_S < 400} == {3600}
    for rows in (kept, read_points(file, step_s=DAY_S)):
        assert sum(p.current * p.duration_s for p in rows) == pytest.approx(
            sum(p.current * p.duration_s for p in points)
        )
        assert max(p.current_max for p in rows) == max(p.current_max for p in points)


def test_what_was_stale_is_left_out_of_a_mean(tmp_path):
    file = HistoryFile(tmp_path, "bench")
    file.add([point(60, amperes=4.0), Point(120, 60, *[None] * 9), Point(1000, 60, *[None] * 9)], [], [])
    assert [each.current for each in read_points(file, step_s=900)] == [4, None]


def test_s3_a_clock_that_jumps_deletes_nothing(tmp_path):
    file = HistoryFile(tmp_path, "bench")
    for time_s in (START_S, 0, 4 * START_S, START_S + 60):
        file.add([point(time_s)], [CellDay(time_s, np.zeros((5, 4)))], [])
    assert (len(read_points(file)), len(cell_days(file))) == (4, 3)


def test_a_large_packs_days_are_thinned_to_the_bound_and_still_span_the_years(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MAX_CELL_BYTES", history.MAX_CELL_BYTES / 100)  # 100 cells for 10,000
    file = HistoryFile(tmp_path, "bench")
    file.add([], [CellDay(START_S + day * DAY_S, np.full((5, 100), day)) for day in range(730)], [])
    days = [read_cells(file, day).figures[0, 0] for day in cell_days(file)]
    assert file.path.stat().st_size < 1.25 * history.MAX_CELL_BYTES
    assert days[0] == 0 and days[-14:] == list(range(716, 730)) and np.diff(days).max() < 60


def test_a_flipped_byte_is_at_worst_an_error_that_names_the_file(tmp_path):
    file, rng, refused = HistoryFile(tmp_path, "bench"), random.Random(0), 0
    rows = (
        [point(START_S + 60.0 * minute) for minute in range(30)],
        [CellDay(START_S + day * DAY_S, np.ones((5, 4))) for day in range(3)],
        [Event(START_S, "alarm", "low_soc", "raised", "", "below 10 %")],
    )
    file.add(*rows)
    whole = file.path.read_bytes()
    for place in rng.sample([place for place, byte in enumerate(whole) if byte], FLIPS):
        file.path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        try:
            for table in TABLES.values():
                list(table(file))
        except BmsError as error:
            refused += file.path.name in str(error)
        with contextlib.suppress(BmsError):
            file.add(*rows)
    assert refused > FLIPS / 10


def test_a_restless_alarm_pushes_out_no_finding_and_a_finding_is_kept_once(tmp_path):
    file = HistoryFile(tmp_path, "bench")
    finding = Event(0.0, "finding", "low_capacity", "raised", "cell 2", "holds less")
    file.add([], [], [finding, finding._replace(message="holds much less")])
    file.add([], [], [Event(time_s, "alarm", "low_soc", "raised", "", "") for time_s in range(1, 6001)])
    first, *others = read_events(file)
    assert first == finding and (len(others), others[-1].time_s) == (history.MAX_EVENTS, 6000)
