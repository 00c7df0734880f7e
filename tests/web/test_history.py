"""The chart's data: bounded, in order, with every pulse and no line through what was not known."""

import json

from bms.hardware import Sample
from bms.pack.state import CellState, PackState, SchedulerProgress
from bms.web.history import POINTS, SPANS_S, History


def state(time_s, soc=50.0, stale=False):
    volts = [None, None] if stale else [3.2, 3.3]
    return PackState(
        pack="bench",
        time="",
        elapsed_s=time_s,
        online=not stale,
        stale=stale,
        soc=soc,
        soc_std=1.0,
        voltage=None,
        current=None if stale else -1.0,
        current_age_s=0,
        lowest_cell_voltage=volts[0],
        highest_cell_voltage=volts[1],
        temperatures=[],
        alarms=[],
        scheduler=SchedulerProgress(0, 0),
        cells=[CellState(number, stale, each, 0) for number, each in enumerate(volts, 1)],
    )


def read(history, span_s):
    return json.loads(history.to_json(span_s))


def test_days_of_states_leave_the_latest_points_in_order():
    history = History()
    assert read(history, 600)["time_s"] == []
    for time_s in range(0, 3 * 86_400, 70):
        history.add_state(state(time_s, soc=time_s / 10_000))
    for span_s in SPANS_S:
        chart = read(history, span_s)
        times = chart["time_s"]
        assert len(times) <= POINTS and times == sorted(times) and times[-1] == time_s
        assert 0.85 * span_s < times[-1] - times[0] < span_s
        assert chart["soc"] == [each / 10_000 for each in times]
        assert set(zip(chart["volts_min"], chart["volts_max"], chart["current"], strict=True)) == {
            (3.2, 3.3, -1)
        }


def test_a_pulse_between_two_states_shows_in_every_span():
    history = History()
    for amperes in (0.0, -40.0, 0.0, 8.0):
        history.add_sample(Sample(0, current=amperes))
    history.add_state(state(0.5))
    history.add_sample(Sample(1, current=2.0))
    history.add_state(state(1.5))
    for span_s in SPANS_S:
        chart = read(history, span_s)
        assert (chart["current_min"], chart["current"], chart["current_max"]) == ([-40], [-6], [8])


def test_a_stale_time_is_a_gap():
    history = History()
    for time_s, stale in ((0, False), (10, True), (20, False)):
        history.add_state(state(time_s, stale=stale))
    chart = read(history, 600)
    assert (chart["soc"], chart["current"], chart["volts_min"]) == (
        [50, None, 50],
        [-1, None, -1],
        [3.2, None, 3.2],
    )
