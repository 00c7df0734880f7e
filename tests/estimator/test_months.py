"""What must hold over long use with a generic model, on the simulated pack."""

import numpy as np
import pytest

import bms
from bms.config.model_files import load_model
from bms.estimator.scheduler import Scheduler
from tests.estimator.bench import DAY, HOUR, Bench


def generic(cells=1, ah=4.4, name="generic-lfp"):
    return [load_model(name, capacity_ah=ah)] * cells


def cycle(bench, times, amperes=0.88, hours=2.0):
    for _ in range(times):
        bench.hold(-amperes, hours * HOUR, every=300)
        bench.hold(amperes, hours * HOUR, every=300)


def charge_to_the_end(bench, amperes=1.3, volts=3.46):
    """As a solar charger does: a constant current, then half an hour at the voltage."""
    bench.to_voltage(amperes, volts, every=30)
    for _ in range(30):
        bench.step(bench.plant.current_to_hold(volts * bench.plant.cells, amperes, 60), 60)


def test_going_over_the_same_ground_adds_no_certainty_and_no_capacity():
    bench = Bench(soc=0.75, models=generic())
    cycle(bench, 10)
    early = bench.estimate.cells
    cycle(bench, 90)
    late = bench.estimate.cells
    assert late.soc_std > 0.8 * early.soc_std
    assert late.capacity_std_ah > 0.85 * early.capacity_std_ah
    assert abs(late.capacity_ah - 4.4) < late.capacity_std_ah
    assert bench.covered > 0.95


@pytest.mark.parametrize("rated_ah", [4.2, 5.0, 6.0])
def test_deep_cycles_show_the_capacity_within_its_std(rated_ah):
    bench = Bench(soc=0.6, models=generic(ah=rated_ah))
    for _ in range(6):
        charge_to_the_end(bench)
        bench.to_voltage(-1.0, 3.05, every=60)
    cells = bench.estimate.cells
    assert abs(cells.capacity_ah - 4.4) < 2 * cells.capacity_std_ah < 0.5
    assert bench.estimate.implausible is None


@pytest.mark.parametrize("rated_ah", [2.2, 10.0])
def test_a_capacity_far_from_the_rating_is_called_implausible(rated_ah):
    bench = Bench(soc=0.6, models=generic(ah=rated_ah))
    for _ in range(6):
        charge_to_the_end(bench)
        bench.to_voltage(-1.0, 3.05, every=60)
    assert "Check capacity_ah" in bench.estimate.implausible


@pytest.mark.parametrize("guess", [None, 0.2, 0.45, 0.9])
def test_a_finished_charge_anchors_even_a_sure_and_wrong_count(guess):
    bench = Bench(soc=0.65, guess=guess, guess_std=guess and 0.005, models=generic())
    charge_to_the_end(bench)
    assert abs(bench.errors[-1]) < 0.015
    assert bench.stds[-1] < 0.015


@pytest.mark.parametrize("known", [True, False])
def test_a_fast_charge_that_only_touches_the_voltage_is_not_full(known):
    bench = Bench(soc=0.4, guess=0.4, guess_std=0.01 if known else None, models=generic(), ambient_c=5)
    bench.hold(0, 60)
    bench.to_voltage(13, 3.6, every=5)
    assert bench.plant.soc < 0.93
    assert abs(bench.errors[-1]) < 2 * bench.stds[-1]
    assert bench.estimate.cells.soc < 0.96


@pytest.mark.parametrize("error_v", [-0.012, 0.012])
def test_a_misfit_does_not_drag_a_known_count_off(error_v):
    bench = Bench(guess=1.0, guess_std=0.002, models=generic(), ideal_sensors=True)
    for _ in range(480):
        bench.step(-0.33, 60, bench.plant.voltages + error_v)
    assert np.abs(bench.errors).max() < 0.03


@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize("joint_ohm", [0.002, 0.007])
def test_a_higher_voltage_under_charge_is_resistance_and_never_reads_as_emptier(cells, joint_ohm):
    scheduler = Scheduler(generic(cells, 280))
    for second in range(2400):
        amperes = 30.0 * (second >= 600)
        scheduler.record(
            second, [3.33 + amperes * (0.0003 + joint_ohm)] + [3.33 + amperes * 0.0005] * (cells - 1), amperes
        )
        scheduler.serve(second)
        if second == 599:
            before = scheduler.soc(second)[0][0]
    cell = scheduler.estimate(second).cells
    assert before - 0.01 < cell.soc[0] < before + 0.15
    assert cell.resistance_ohm[0] == pytest.approx(joint_ohm + 0.0003, rel=0.4)


@pytest.mark.parametrize("hours", [1, 24, 24 * 30])
def test_a_gap_that_was_a_rest_keeps_the_soc(hours):
    bench = Bench(soc=0.9, models=generic())
    charge_to_the_end(bench)
    bench.hold(-2.2, HOUR)
    bench.hold(0, 600)
    bench.plant.step(0, hours * HOUR)
    bench.time += hours * HOUR
    before = bench.errors[-1]
    bench.hold(0, 1800)
    assert abs(bench.errors[-1] - before) < 0.015


@pytest.mark.parametrize(
    ("name", "soc"), [("generic-lfp", 0.998), ("generic-lfp", 0.1), ("a123-ahr32113", 0.2)]
)
def test_the_voltage_overrules_a_gap_in_which_the_pack_was_used(name, soc):
    bench = Bench(soc=0.55, guess=0.55, guess_std=0.01, models=generic(name=name))
    bench.hold(0, 600)
    bench.plant.step((soc - 0.55) * 4.4 / 10, 10 * HOUR)
    bench.plant.step(0, DAY - 10 * HOUR)
    bench.time += DAY
    bench.hold(0, 300, every=10)
    assert abs(bench.errors[-1]) < min(2 * bench.stds[-1], 0.06)


def test_a_restart_changes_nothing_even_with_a_bank():
    steady, restarted = (Bench(cells=4, soc=0.62, models=generic(4)) for _ in range(2))
    for _ in range(6):
        for bench in (steady, restarted):
            bench.hold(-0.5, 300, every=5)
        stored = restarted.scheduler.snapshot(restarted.time)
        assert len(stored["bank0"]) > 1
        restarted.scheduler = Scheduler(generic(4), stale_after_s=400)
        restarted.scheduler.restore(stored, away_s=5)
    assert np.array(restarted.errors) == pytest.approx(np.array(steady.errors), abs=0.002)
    assert np.array(restarted.stds) == pytest.approx(np.array(steady.stds), abs=0.002)


def test_a_pack_of_unknown_soc_at_rest_is_advised_a_charge():
    scheduler = Scheduler(generic(16, 100))
    scheduler.record(0, [3.33] * 16, 0.0, 20.0)
    scheduler.serve(0)
    assert scheduler.estimate(0).charge_limit_a > 30
    assert scheduler.estimate(0).discharge_limit_a > 30


@pytest.mark.parametrize("volts", [3.285, 3.3, 3.33])
def test_a_month_at_rest_on_the_plateau_tells_no_more_than_an_hour(volts):
    time_s = np.arange(0, 30 * DAY, 100)
    track = bms.estimate_soc(bms.make_log(time_s, 0 * time_s, volts + 0 * time_s), generic()[0])
    assert track.soc_std[36:].min() > 0.75 * track.soc_std[36, 0]
    assert np.ptp(track.soc[36:]) < 0.05
