"""Slots, the count between them, and readings that are late, missing or absurd."""

import numpy as np
import pytest

from bms.errors import ConfigError
from bms.estimator.scheduler import Scheduler
from bms.estimator.timing import SlotClock, Timing
from bms.logs.log import Log
from bms.replay.track import estimate
from tests.estimator.bench import DAY, HOUR, Bench, model
from tests.plant_logs import drive


@pytest.mark.parametrize(("cells", "size"), [(1, 1), (18, 1), (25, 1), (26, 2), (2000, 80)])
def test_a_slot_serves_the_fewest_cells_that_meet_the_bound(cells, size):
    assert Timing().slot_size(cells) == size


@pytest.mark.parametrize(
    ("timing", "remedy"),
    [(Timing(cells_per_slot=1), "Raise cells_per_slot to 2"), (Timing(t_slot=1), "Lower t_slot to 0.25")],
)
def test_a_setting_that_breaks_the_bound_is_explained(timing, remedy):
    with pytest.raises(ConfigError, match=f"sampling bound.*{remedy}"):
        timing.slot_size(30)


def test_deadlines_are_absolute_and_missed_slots_are_counted():
    slots = SlotClock(0.01, start=100)
    slots.tick(100.004)
    assert (slots.deadline, slots.overruns) == (pytest.approx(100.01), 0)
    slots.tick(100.045)
    assert (slots.deadline, slots.overruns) == (pytest.approx(100.05), 3)


def test_all_the_current_between_turns_is_counted():
    scheduler = Scheduler([model()] * 2, 1, 0.5, 0.01)
    for tick in range(3601):
        scheduler.record(tick / 100, current=-44.0 if tick % 10 == 5 else 0.0)
        if tick % 100 == 0:
            scheduler.serve(tick / 100)
    assert scheduler.soc(36)[0] == pytest.approx(0.49, abs=1e-5)


def test_a_late_voltage_goes_with_the_current_of_its_own_time():
    states = []
    for late in (False, True):
        scheduler = Scheduler([model()], None, 0.2, 0.03)
        scheduler.record(0, current=0.0)
        scheduler.record(1, () if late else [3.24], 0.0)
        scheduler.record(1.5, current=-40.0)
        scheduler.record(1, [3.24] if late else ())
        scheduler.serve(1.5)
        states.append(scheduler.snapshot(1.5)["bank0"])
    assert states[0] == pytest.approx(states[1])


def test_a_voltage_is_used_once():
    scheduler = Scheduler([model()], None, 0.2, 0.03)
    scheduler.record(0, [3.24], 0.0)
    scheduler.serve(0)
    once = scheduler.soc(0)
    for _ in range(20):
        scheduler.record(0, [3.24])
        scheduler.serve(0)
    assert np.array_equal(scheduler.soc(0), once)


@pytest.mark.parametrize("reading", [np.nan, 0.0, 6.5535, -3.3, np.inf])
def test_a_cell_without_readings_counts_with_a_growing_bound_and_leaves_the_others_alone(reading):
    whole, broken = Bench(cells=3), Bench(cells=3)
    for step in range(200):
        for bench in (whole, broken):
            voltages = bench.plant.voltages.copy()
            if bench is broken and step >= 20:
                voltages[1] = reading
            bench.step(0.0, 0.0 if step else 30, voltages)
            bench.step(-1.0 if step >= 20 else 0.0, 30, np.full(3, np.nan))
    assert np.array(broken.errors)[:, ::2] == pytest.approx(np.array(whole.errors)[:, ::2], abs=1e-3)
    # It still shares what the others show of the typical cell, so only its own part must grow.
    own = np.diff(np.square(broken.stds)[60::40, :2])[:, 0]
    assert own[-1] > own[len(own) // 2] > 0
    assert abs(broken.errors[-1][1]) < 3 * broken.stds[-1][1]
    assert broken.estimate.stale.tolist() == [False, True, False]


def test_cells_of_different_chemistry_share_the_engine_and_get_what_they_would_alone():
    log, models = drive(2)[0], [model(), model("panasonic-18650pf")]
    mixed = estimate(log, models, 0.8)
    assert mixed.soc[:, :1] == pytest.approx(estimate(log.cell(1), models[0], 0.8).soc, abs=1e-9)
    assert mixed.soc[-1, 1] < 0.3 < mixed.soc[-1, 0]


def test_no_row_uses_a_later_one():
    log = drive()[0]
    start = Log(log.time_s[:100], log.current_a[:100], log.voltages[:100], log.temperature_c[:100])
    assert np.array_equal(estimate(start, model()).soc, estimate(log, model()).soc[:100])


@pytest.mark.parametrize("unseen_a", [-1.0, 0.0])
def test_a_gap_widens_the_bound_to_cover_what_may_have_flowed(unseen_a):
    bench = Bench(guess=1.0)
    bench.hold(0, 600)
    bench.hold(-1.0, 1200)
    before = bench.stds[-1][0]
    bench.plant.step(unseen_a, 2 * HOUR)
    bench.time += 2 * HOUR
    assert bench.estimate.stale.all()
    assert bench.estimate.cells.soc_std[0] > 10 * before
    bench.hold(0, 600)
    assert abs(bench.errors[-1][0]) < 2 * bench.stds[-1][0]


def test_a_snapshot_carries_on_and_time_away_widens_it():
    bench = Bench(cells=2)
    bench.hold(0, 600)
    bench.hold(-2.2, HOUR)
    soc, std = bench.scheduler.soc(bench.time)
    stds = []
    for away_s in (0.0, 900, DAY):
        restored = Scheduler([model()] * 2)
        restored.restore(bench.scheduler.snapshot(bench.time), away_s)
        assert restored.soc(0)[0] == pytest.approx(soc, abs=0.03 if away_s else 1e-6)  # single precision
        stds.append(restored.soc(0)[1][0])
    assert stds[0] == pytest.approx(std[0])
    assert stds[2] > 2 * stds[1] > 4 * stds[0]


@pytest.mark.parametrize("damage", [lambda p: p[:, :9], lambda p: p * np.nan, lambda p: -p])
def test_a_damaged_snapshot_is_refused(damage):
    scheduler = Scheduler([model()] * 2)
    stored = scheduler.snapshot(0)
    with pytest.raises(ValueError, match="stored"):
        scheduler.restore(stored | {"bank0": damage(stored["bank0"])}, 0)
