"""What the estimator finds out about the simulated pack, and how sure it says it is."""

import numpy as np
import pytest

from bms.config.model_files import load_model
from bms.us06 import us06_current
from tests.estimator.bench import HOUR, Bench, model


@pytest.mark.parametrize("soc", [0.45, 0.6, 0.9])
@pytest.mark.parametrize("thermometer", [True, False])
def test_an_unknown_start_under_load_is_covered_and_ends_right(soc, thermometer):
    bench = Bench(soc=soc + 0.05, thermometer=thermometer)
    bench.plant.step(-2.2, 360)
    while bench.plant.soc[0] > 0.2:
        bench.hold(-2.2, 300, every=10)
        bench.hold(0, 120, every=10)
    assert bench.covered > 0.9
    assert abs(bench.errors[-1][0]) < 0.03


@pytest.mark.parametrize("soc", [0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 0.98, 0.995, 1.0])
def test_a_resting_cell_with_no_guess_is_covered(soc):
    bench = Bench(soc=soc)
    bench.hold(0, 600, every=5)
    assert abs(bench.errors[-1][0]) < 2 * bench.stds[-1][0]


def test_the_bound_grows_on_the_plateau_and_shrinks_at_the_knees():
    bench = Bench(guess=0.8)
    bench.hold(0, 600)
    full = bench.stds[-1][0]
    bench.hold(-2.2, HOUR)
    plateau = bench.stds[-1][0]
    bench.to_voltage(-2.2, 2.7)
    assert full < plateau / 3 > bench.stds[-1][0] / 2


def test_two_cycles_name_the_weak_cell_and_find_its_capacity():
    bench = Bench(cells=18, guess=0.8)
    bench.hold(0, 600)
    assert bench.estimate.weakest_cell is None
    for _ in range(2):
        bench.to_voltage(-2.2, 2.6)
        bench.hold(0, 1800)
        bench.to_voltage(2.2, 3.55)
        bench.hold(0, 1800)
    estimate, plant = bench.estimate, bench.plant
    assert estimate.weakest_cell == plant.weak_cell
    assert estimate.cells.capacity_ah == pytest.approx(plant.capacity_ah, rel=0.03)
    assert bench.covered > 0.9


def test_a_drive_shows_each_cells_resistance():
    bench = Bench(cells=18, soc=0.8)
    before = bench.estimate.cells
    for amperes in np.tile(us06_current(), 2):
        bench.step(amperes, 1)
    cells = bench.estimate.cells
    assert np.corrcoef(cells.resistance_ohm, bench.plant.resistance_scale)[0, 1] > 0.95
    assert (cells.resistance_std_ohm < before.resistance_std_ohm / 2).all()


def test_rest_teaches_neither_capacity_nor_resistance():
    bench = Bench(soc=0.5, guess=0.5)
    before = bench.estimate.cells
    bench.hold(0, 48 * HOUR, every=300)
    after = bench.estimate.cells
    assert after.capacity_ah == pytest.approx(before.capacity_ah, rel=0.01)
    assert after.resistance_ohm == pytest.approx(before.resistance_ohm, rel=0.02)
    assert after.capacity_std_ah > 0.95 * before.capacity_std_ah
    assert after.resistance_std_ohm > 0.95 * before.resistance_std_ohm


def test_the_sample_rate_does_not_change_how_sure_the_filter_is():
    stds = []
    for every in (0.2, 5.0):
        bench = Bench(soc=0.25, guess=0.25, guess_std=0.05)
        bench.hold(-1.0, 300, every=every)
        stds.append(bench.stds[-1][0])
    assert stds[0] == pytest.approx(stds[1], rel=0.1)


def test_beyond_the_identified_temperatures_the_bound_is_wider():
    stds = []
    for ambient_c in (25, -5):
        bench = Bench(soc=0.25, ambient_c=ambient_c)
        bench.hold(-1.0, 600, every=10)
        stds.append(bench.stds[-1][0])
    assert stds[1] > 1.2 * stds[0]


def test_beyond_the_identified_currents_the_bound_is_wider():
    narrow = [element.model_copy(update={"identified_a": (-0.1, 0.1)}) for element in model().elements]
    stds = []
    for cell in (model(), model().model_copy(update={"elements": narrow})):
        bench = Bench(soc=0.3, models=[cell])
        bench.hold(-2.2, 600, every=10)
        stds.append(bench.stds[-1][0])
    assert stds[1] > 1.2 * stds[0]


def test_a_generic_model_follows_a_cell_that_it_has_never_seen():
    bench = Bench(soc=0.6, models=[load_model("generic-lfp", capacity_ah=4.0)])
    for _ in range(2):
        bench.to_voltage(1.5, 3.55)
        bench.hold(0, 1800)
        bench.to_voltage(-1.5, 2.8)
    cells = bench.estimate.cells
    assert bench.covered > 0.9
    assert np.max(bench.stds[-900:]) < 0.03
    assert abs(cells.capacity_ah[0] - 4.4) < 2 * cells.capacity_std_ah[0] < 0.3


def test_the_wrong_chemistry_shows_as_misfit():
    bench = Bench(soc=0.5, models=[model()])
    bench.hold(0, 1200, every=5, voltages=[4.19])
    assert bench.estimate.cells.misfit[0] > 3


@pytest.mark.parametrize("soc", [0.03, 0.999])
def test_a_sure_state_that_the_voltage_contradicts_gives_way_and_is_reported(soc):
    bench = Bench(soc=soc, guess=0.55, guess_std=0.005)
    bench.hold(0, 240, every=1)
    assert bench.scheduler.take_doubted(bench.time) == [0]
    assert abs(bench.errors[-1][0]) < 0.01


def test_a_contradiction_that_no_soc_explains_does_not_throw_the_estimate():
    bench = Bench(soc=1.0, guess=1.0, guess_std=0.005)
    bench.hold(0, 600, every=1, voltages=[5.0])
    assert bench.scheduler.take_doubted(bench.time) == [0]
    assert np.abs(bench.errors[:200]).max() < 0.1
