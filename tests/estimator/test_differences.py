"""Cells against each other: what they share, what a broken channel can do, and the findings."""

import numpy as np
import pytest

import bms
from bms.estimator.scheduler import Scheduler
from drivers.simulated.electrodes import equilibrium_voltage
from tests.estimator import homes
from tests.estimator.bench import DAY, Bench, model
from tests.estimator.test_months import generic

RATED_AH = 4.4


def days_of_use(days, balancer=0.0, **faults):
    """Eight cells on solar. Each fault is (cell index, amount)."""
    faults = {name: amount * (np.arange(8) == index) for name, (index, amount) in faults.items()}
    curve_v, half_gap_v = equilibrium_voltage(homes.SOC), np.full(len(homes.SOC), 0.018)
    home = homes.simulate(1, curve_v, half_gap_v, "summer", 8, days, 1.0, faults | {"balancer": balancer})
    return home.time_s, RATED_AH * home.current_c, home.voltages


def named(*readings):
    track = bms.estimate_soc(bms.make_log(*readings), generic()[0])
    return {(each.kind, each.cell): each for each in track.findings}, track


@pytest.mark.parametrize("soc", [0.3, 0.5, 0.68])
def test_like_cells_behind_a_cheap_board_stay_together(soc):
    random, bench = np.random.default_rng(0), Bench(16, soc, models=generic(16), spread=False)
    offsets, busbars = random.uniform(-0.003, 0.003, 16), random.uniform(0, 0.005, 16)
    for amperes in np.repeat([0, -1, 0, 2, -0.5, 1, 0, -2], 30):
        bench.plant.step(amperes, 0)
        bench.step(amperes, 30, bench.plant.measured_voltages() + offsets + busbars * amperes)
    assert np.ptp(bench.errors, axis=1).max() < 0.015


@pytest.mark.parametrize("cells", [2, 3, 16])
@pytest.mark.parametrize("reading", [2.0, 3.3, 3.65, 5.0])
def test_a_channel_that_sticks_cannot_drag_the_others(cells, reading):
    bench = Bench(cells, guess=1.0, spread=False)
    bench.hold(0, 600)
    for _ in range(150):
        bench.step(-1.0, 60, [reading, *bench.plant.measured_voltages()[1:]])
    assert (np.abs(bench.errors) < 2 * np.array(bench.stds))[:, 1:].mean() > 0.95


def test_a_cell_that_is_far_from_the_others_is_found_at_once():
    scheduler = Scheduler(generic(5, 3, "generic-nickel"))
    scheduler.record(0, [3.9, 3.9, 3.5, 3.9, 4.1], 0.0)
    scheduler.serve(0)
    assert scheduler.soc(0)[0] == pytest.approx([0.74, 0.74, 0.21, 0.74, 0.94], abs=0.04)


def test_cells_that_are_read_one_by_one_are_compared_at_one_current():
    bench = Bench(cells=6, soc=0.8, guess=0.8, guess_std=0.03, spread=False)
    for step in range(3600):
        bench.plant.step(amperes := -3.0 * (step // 7 % 2), 0)
        bench.step(amperes, 1, np.where(np.arange(6) == step % 6, bench.plant.measured_voltages(), np.nan))
    assert np.ptp(bench.errors[-1]) < 0.01
    assert np.abs(bench.errors[-1]).max() < 0.02


def test_cells_with_a_model_each_share_a_group_and_other_chemistries_its_offset():
    models = [bms.load_model("a123-ahr32113", capacity_ah=ah) for ah in (4.3, 4.4, 4.5)]
    bench = Bench(4, models=[*models, model("panasonic-18650pf")], current_offset_a=0.02)
    for _ in range(300):
        bench.step(0, 300, [*bench.plant.measured_voltages()[:3], np.nan])
    assert [len(group.cells) for group in bench.scheduler.groups] == [3, 1]
    assert bench.estimate.cells.capacity_ah[:3] == pytest.approx([4.3, 4.4, 4.5], rel=0.01)
    assert bench.estimate.current_offset_a == pytest.approx(0.02, abs=0.003)
    other = bench.scheduler.groups[1]
    assert other.typical.bank.offset * other.capacity_ah == pytest.approx(0.02, abs=0.003)


def test_three_faults_are_named_and_sized():
    found, track = named(*days_of_use(20, leak=(0, 0.005), size=(3, -0.12), joint=(6, 0.05 * RATED_AH)))
    assert set(found) == {("self_discharge", 1), ("low_capacity", 4), ("high_resistance", 7)}
    assert found["high_resistance", 7].time_s < DAY
    assert "cell 1 loses 0." in found["self_discharge", 1].message
    for key, true in ((("low_capacity", 4), 12), (("high_resistance", 7), 50)):
        value, _, bound = found[key].message.split()[3:6]
        assert abs(float(value) - true) <= float(bound)
    assert set(track.final.findings) <= set(track.findings)


@pytest.mark.parametrize(
    "innocent",
    [
        {"low": (2, 0.08)},
        {"channel": (2, -0.015)},
        {"low": (2, -0.06), "balancer": 0.005},
        {"low": (2, 0.06), "balancer": 0.005},
    ],
)
def test_a_low_cell_an_offset_a_balancer_and_a_gap_raise_nothing(innocent):
    time_s, *readings = days_of_use(10, **innocent)
    assert named(time_s + 60 * DAY * (time_s > 5.48 * DAY), *readings)[0] == {}


@pytest.mark.parametrize("seed", range(3))
def test_low_cells_that_first_near_the_top_after_a_dark_week_are_not_called_small(seed):
    faults = {"low": np.array([0.05, 0.1, -0.03, *[0] * 5]), "balancer": 0.0}
    curve_v, half_gap_v = equilibrium_voltage(homes.SOC), np.full(len(homes.SOC), 0.012)
    home = homes.simulate(seed, curve_v, half_gap_v, "changeable", 8, 11, faults=faults)
    assert named(home.time_s, RATED_AH * home.current_c, home.voltages)[0] == {}


def test_the_balancing_advice_is_what_a_low_cell_lacks():
    cells = named(*days_of_use(6, low=(2, 0.08)))[1].final.cells
    assert abs(cells.balance_ah[2] - 0.08 * RATED_AH) < 2 * cells.balance_std_ah[2] < cells.balance_ah[2]
    assert np.abs(np.delete(cells.balance_ah, 2)).max() < 0.03 * RATED_AH


def test_findings_survive_a_restart_and_end_with_the_cell_or_the_fault():
    scheduler = Scheduler(generic(8), stale_after_s=400)

    def play(time_s, current_a, voltages):
        for row in zip(time_s, voltages, current_a, strict=True):
            scheduler.record(*row)
            scheduler.serve(row[0])
            scheduler.review(row[0])
        return scheduler.estimate(time_s[-1]).findings

    (finding,) = play(*days_of_use(2, joint=(6, 0.05 * RATED_AH)))
    stored = scheduler.snapshot(2 * DAY)
    for replaced in ([6], []):
        scheduler = Scheduler(generic(8), stale_after_s=400)
        scheduler.restore(stored, 60)
        scheduler.reset_cells(replaced)
        assert [(each.cell, each.time_s) for each in scheduler.estimate(0).findings] == [
            (7, finding.time_s)
        ] * (not replaced)
    assert play(*days_of_use(3)) == ()
