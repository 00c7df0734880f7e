"""Slow tests and constant currents as they come: in parts, miscounted, one way, or with no steps."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from bms.errors import ModelError
from bms.identify.fit import identify, identify_cells
from bms.identify.placing import placed_runs
from bms.identify.reference import counted_runs
from bms.identify.summary import summary
from drivers.simulated.plant import Plant
from tests.identify.cuts import error_v, hysteresis_v, rows
from tests.plant_logs import record, slow

DISCHARGE, EMPTY, CHARGE, FULL = 21, 381, 401, 761  # the rows at which the slow test's steps begin


@functools.cache
def steady(rate_c):
    """A discharge with no rest and no step."""
    log = record(Plant(cells=1), [(-4.4 * rate_c, 36 / rate_c)] * 99, f"{rate_c}C")[0]
    return rows(log, slice(1, None))


def placed(*logs):
    return placed_runs(counted_runs(logs))


@pytest.mark.parametrize("cuts", [(EMPTY,), (EMPTY - 12, CHARGE + 12), (120, 250, CHARGE)])
def test_several_files_in_any_order_are_one_test(cuts):
    files = [rows(slow(), slice(a, b), f"from {a}") for a, b in zip((0, *cuts), (*cuts, None), strict=True)]
    (run,), capacity_ah = placed(*files[::-1])
    assert run.log.name == " + ".join(file.name for file in files)
    assert capacity_ah == pytest.approx(placed(slow())[1], rel=0.01)
    assert run.soc[-1] == pytest.approx(1, abs=0.01)


def test_a_repeat_is_no_part_of_the_test():
    discharge = rows(slow(), slice(EMPTY))
    runs, capacity_ah = placed(rows(slow(), slice(100)), discharge, discharge)
    assert (len(runs), capacity_ah) == (3, pytest.approx(4.4, rel=0.02))


@pytest.mark.parametrize("gain", [0.87, 1.07, 1.25])
def test_a_miscounted_charge_that_ends_full_is_closed_there(gain):
    current_a = slow().current_a * np.where(slow().current_a > 0.1, gain, 1)
    (run,), _ = placed(replace(slow(), current_a=current_a))
    assert run.soc[[(CHARGE + FULL) // 2, FULL]] == pytest.approx([0.5, 1], abs=0.01)


def test_a_charge_that_stops_on_the_plateau_keeps_its_count():
    (run,), _ = placed(rows(slow(), slice(CHARGE + 300)))
    assert run.soc[-1] == pytest.approx(300 / 360, abs=0.05)


def test_a_discharge_that_began_short_of_full_leaves_the_capacity_to_the_charge():
    (run,), capacity_ah = placed(rows(slow(), slice(DISCHARGE + 54, None)))
    assert capacity_ah == pytest.approx(4.4, rel=0.03)
    assert run.soc[0] == pytest.approx(0.85, abs=0.04)


def test_a_gap_in_a_steady_current_loses_no_charge():
    log = rows(slow(), np.r_[:150, 200:EMPTY])
    log.current_a[150] = np.nan  # as the reader leaves it
    assert placed(log)[1] == pytest.approx(placed(slow())[1], rel=0.01)


@pytest.mark.parametrize("part", [slice(DISCHARGE, EMPTY), slice(CHARGE, FULL)])
def test_one_leg_with_no_step_gives_the_curve_and_calls_the_rest_a_guess(part):
    found = identify([rows(slow(), part)])
    assert found.model.capacity_ah == pytest.approx(4.4, rel=0.03)
    assert hysteresis_v(found.model) == pytest.approx(0.018, abs=0.004)
    assert "the resistances are guesses" in summary(found)
    assert "mV, assumed" in summary(found)
    assert found.model.resistance_std >= 1.5  # so that four times as much is within two of them


@pytest.mark.parametrize("slowest_c", [0.3, 0.5])
def test_with_no_steps_the_resistance_comes_from_the_difference_between_rates(slowest_c):
    found = identify([steady(2), steady(slowest_c)])
    assert "no current steps" in summary(found)
    assert "difference between rates" in summary(found)
    assert error_v(found.model, rows(steady(1), slice(88)), 0.99) < 0.015


def test_with_no_steps_a_flipped_sign_is_refused_and_the_refusal_says_how_it_was_judged():
    with pytest.raises(ModelError, match=r"2C: has too few current steps .* flipped"):
        identify([steady(0.3), replace(steady(2), current_a=-steady(2).current_a)])


def test_one_fast_rate_is_not_enough():
    with pytest.raises(ModelError, match="two constant currents"):
        identify([steady(1), steady(1)])


def test_cells_that_never_reached_the_ends_get_limits_that_allow_a_full_cycle():
    log = rows(slow(2), np.r_[DISCHARGE + 5 : EMPTY - 10])
    assert 2.7 < log.voltages.min() < log.voltages.max() < 3.45
    for cell in identify_cells([log]):
        assert (cell.model.limits.cell_voltage_min, cell.model.limits.cell_voltage_max) == (2.5, 3.65)


def test_an_unknown_chemistry_gets_only_what_some_cell_of_the_pack_has_borne():
    log = replace(slow(2), voltages=slow(2).voltages - 0.9)
    one, other = (cell.model.limits for cell in identify_cells([log]))
    assert one.cell_voltage_max == other.cell_voltage_max
    assert log.voltages[0].max() < one.cell_voltage_max < log.voltages.max() + 0.03
