"""Identification of the simulated cell, whose equations the model does not share."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from bms.cell.simulate import simulate
from bms.errors import ModelError
from bms.identify.fit import identify, identify_cells
from drivers.simulated.plant import Plant
from tests.identify.cuts import drive_error_v, hysteresis_v, rows
from tests.plant_logs import drive, pulses, record, slow


@functools.cache
def found():
    return identify([slow(), pulses()])


def test_a_slow_test_alone_gives_the_curve_and_admits_the_rest():
    alone = identify([slow()])
    assert alone.model.capacity_ah == pytest.approx(4.4, rel=0.01)
    assert alone.model.nominal_voltage == pytest.approx(3.3, abs=0.02)
    assert alone.model.resistance_std > found().model.resistance_std
    assert "Pulses" in alone.advice[0]


def test_a_dynamic_log_improves_the_voltage_on_an_unseen_drive():
    assert drive_error_v(found().model) < min(0.02, drive_error_v(identify([slow()]).model) / 2)


def test_hysteresis_is_found():
    assert hysteresis_v(found().model) == pytest.approx(0.018, abs=0.004)


def test_the_order_and_names_of_the_logs_play_no_part():
    swapped = identify([replace(pulses(), name="slow"), replace(slow(), name="pulses")])
    assert swapped.model == found().model


def test_a_narrower_window_moves_soc_and_leaves_the_voltage():
    whole, narrow = found().model, identify([slow(), pulses()], v_min=3.2, v_max=3.36).model
    low, high = np.interp([3.2, 3.36], whole.tables[0].v_qst, whole.soc)
    assert (narrow.v_min, narrow.v_max) == pytest.approx((3.2, 3.36))
    assert narrow.capacity_ah == pytest.approx(whole.capacity_ah * (high - low), rel=1e-3)
    log = drive()[0]
    moved = simulate(narrow, log, (0.6 - low) / (high - low))
    assert moved.voltage == pytest.approx(simulate(whole, log, 0.6).voltage, abs=1e-3)


def test_a_dynamic_log_need_not_start_full():
    level = [(-4.4, 30.0)] * 6 + [(0.0, 30.0)] * 10
    log = record(Plant(cells=1, soc=0.75), level * 13, "partial")[0]
    assert identify([slow(), log]).fits[1].run.soc[0] == pytest.approx(0.75, abs=0.02)


def test_logs_at_another_temperature_give_another_table():
    level = [(-4.4, 30.0)] * 12 + [(0.0, 30.0)] * 10 + [(-9.0, 2.0)] * 3 + [(0.0, 4.0)] * 6
    cold = record(Plant(cells=1, ambient_c=0), [(0.0, 30.0)] * 3 + level * 8, "cold")[0]
    model = identify([slow(), pulses(), cold]).model
    ohms = [np.interp(0.5, model.soc, np.sum(table.resistance_ohm[:2], axis=0)) for table in model.tables]
    assert len(ohms) == 2
    assert ohms[0] > 1.5 * ohms[1]


def test_jumps_at_several_currents_show_a_nonlinear_resistor():
    log = pulses()
    bent = replace(log, voltages=log.voltages + 0.05 * np.arcsinh(log.current_a / 4.4)[:, None])
    assert identify([slow(), bent]).model.elements[0].saturation_a < 20


def test_each_cell_of_a_pack_gets_its_own_capacity():
    cells = identify_cells([slow(4)])
    assert not any("look empty" in note for cell in cells for note in cell.notes)
    capacities = [cell.model.capacity_ah for cell in cells]
    assert capacities == pytest.approx(Plant(cells=4).capacity_ah, rel=0.02)


@pytest.mark.parametrize(
    ("logs", "reason"),
    [
        (lambda: [pulses()], "no slow discharge"),
        (lambda: [replace(slow(), current_a=0 * slow().current_a)], "no slow discharge"),
        (lambda: [replace(slow(), current_a=-slow().current_a)], "flipped"),
        (lambda: [slow(), replace(pulses(), current_a=-pulses().current_a)], "flipped"),
        (lambda: [rows(slow(), slice(10))], "only 10 rows"),
        (lambda: [slow(), replace(pulses(), current_a=3 * pulses().current_a)], "logs of one cell"),
    ],
)
def test_logs_that_cannot_support_a_model_are_refused_with_the_reason(logs, reason):
    with pytest.raises(ModelError, match=reason):
        identify(logs())


def test_a_window_outside_the_slow_test_is_refused():
    with pytest.raises(ModelError, match=r"V_max = 4\.2 V lies outside"):
        identify([slow()], v_max=4.2)
