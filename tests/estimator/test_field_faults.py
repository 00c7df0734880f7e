"""Faults that users of other monitors report, on the simulated pack."""

import numpy as np
import pytest

from tests.estimator.bench import DAY, HOUR, Bench


@pytest.mark.parametrize("offset_a", [0.04, -0.01])
def test_e1_a_month_on_the_plateau_with_an_offset_stays_covered_and_a_full_charge_anchors(offset_a):
    bench = Bench(soc=0.7, guess=0.7, current_offset_a=offset_a)
    for _ in range(30):
        for amperes, hours in ((-0.22, 8), (0, 4), (0.44, 4), (0, 8)):
            bench.hold(amperes, hours * HOUR, every=300)
    assert bench.covered > 0.95
    assert np.abs(bench.errors[-1000:]).max() < 0.03
    estimate = bench.estimate
    assert abs(estimate.current_offset_a - offset_a) < 2 * estimate.current_offset_std_a < 0.005
    bench.to_voltage(0.44, 3.55)
    assert abs(bench.errors[-1][0]) < 0.005
    assert bench.stds[-1][0] < 0.005


def test_e2_three_weeks_of_float_with_an_offset_stay_full():
    bench = Bench(soc=0.99, guess=0.99, current_offset_a=-0.04)
    for _ in range(30):
        bench.step(bench.plant.current_to_hold(3.45, 0.5, 120), 120)
    lowest = 1.0
    for _ in range(21 * DAY // 300):
        bench.step(0.0, 300)  # the charger has nothing left to give
        lowest = min(lowest, bench.scheduler.soc(bench.time)[0][0])
    assert bench.plant.voltages[0] == pytest.approx(3.45, abs=0.005)
    assert lowest > 0.97


@pytest.mark.parametrize("drain_a", [0.01, 0.04])
def test_e3_a_drain_that_reads_as_zero_still_brings_the_low_warning_first(drain_a):
    bench = Bench(soc=0.6, guess=0.6, guess_std=0.02)
    while bench.scheduler.soc(bench.time)[0][0] > 0.1:
        bench.step(-drain_a, 300, current=0.0)
    assert 0.05 < bench.plant.soc[0] < 0.15


@pytest.mark.parametrize("soc", [0.15, 0.5, 0.7, 0.95])
@pytest.mark.parametrize("guess_std", [0.02, None])
@pytest.mark.parametrize("sag_v", [0.0, 2.0, 2.5, 3.0])
def test_e4_brief_sags_move_soc_by_less_than_a_point(soc, guess_std, sag_v):
    bench = Bench(soc=soc, guess=soc, guess_std=guess_std)
    bench.hold(-0.5, 600, every=10)
    before = len(bench.errors) - 1
    for _ in range(2):
        bench.hold(-0.5, 5, every=1, voltages=[sag_v])
        bench.hold(-0.5, 10, every=1)
    assert np.abs(np.array(bench.errors[before:]) - bench.errors[before]).max() < 0.01


def test_e5_soc_never_passes_full_and_hides_no_surplus():
    bench = Bench(soc=1.0, guess=1.0)
    bench.hold(0, 600)
    bench.hold(0, 10 * HOUR, every=60, current=0.03)
    assert bench.estimate.cells.soc[0] == pytest.approx(1, abs=0.005)
    assert bench.estimate.cells.soc[0] <= 1
    bench.hold(-2.2, 720, every=10)
    assert abs(bench.errors[-1][0]) < 0.01


def test_e5_the_count_alone_winds_up_no_further_than_the_curve_goes():
    bench = Bench(soc=1.0, guess=1.0, guess_std=0.01)
    bench.hold(0, HOUR, voltages=[np.nan], current=2.2)
    bench.hold(-2.2, 720, voltages=[np.nan])
    assert abs(bench.errors[-1][0]) < 0.025
