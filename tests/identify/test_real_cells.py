"""Real laboratory tests."""

import numpy as np
import pytest

import bms
from bms.identify.summary import summary
from tests.identify.cuts import error_v, hysteresis_v, rows


@pytest.fixture
def read(shared):
    return lambda name: bms.read_log(shared / "data" / "cells" / f"{name}_25C.bdf.csv.gz")


def test_an_hppc_test_alone_tracks_a_1c_discharge_within_two_points(read):
    model, log = bms.identify_model(read("leaf-hppc/hppc")).model, read("leaf-hppc/discharge_1c")
    counted = 1 + np.cumsum(log.current_a * np.diff(log.time_s, prepend=0)) / 3600 / 30.5
    error = np.abs(bms.estimate_soc(log, model, initial_soc=0.8).soc[:, 0] - counted)
    settled = log.time_s > 600
    assert model.capacity_ah == pytest.approx(30.5, rel=0.01)
    assert np.sqrt(np.average(error[settled] ** 2, weights=np.diff(log.time_s, prepend=0)[settled])) < 0.01
    assert error[settled & (counted > 0.1)].max() < 0.02


def test_after_a_slow_charge_that_stopped_short_a_full_cell_stays_full(read):
    slow, drive = read("samsung-20r/slow"), read("samsung-20r/dst")
    model = bms.identify_model([slow, drive]).model
    assert hysteresis_v(model, 0.85) < 0.025  # the count's error would double it
    for log in (slow, drive):
        resting = rows(log, (log.time_s > 0) & (log.time_s < 7000))
        assert bms.estimate_soc(resting, model, initial_soc=1.0).soc[-1, 0] > 0.99


@pytest.mark.parametrize(("cell", "unseen"), [("ae-lfp-18650", "c2"), ("uia-95ah", "2c")])
def test_a_slow_test_and_a_1c_discharge_predict_another_rate(read, cell, unseen):
    found = bms.identify_model([read(f"{cell}/slow"), read(f"{cell}/discharge_1c")])
    assert "difference between rates" in summary(found)
    log = read(f"{cell}/discharge_{unseen}")
    assert error_v(found.model, rows(log, log.time_s < 0.85 * log.time_s[-1]), 1.0) < 0.03


@pytest.mark.parametrize(
    ("cell", "pulsed_ohm"), [("a123-26650", 0.0105), ("ae-lfp-18650", 0.033), ("lg-hg2", 0.017)]
)
def test_a_slow_test_alone_rises_at_both_ends_and_its_doubt_covers_the_resistance(read, cell, pulsed_ohm):
    model = bms.identify_model(read(f"{cell}/slow")).model
    soc, table = np.array(model.soc), model.tables[0]
    slopes = np.diff(table.v_qst) / np.diff(soc)
    assert slopes.min() > 0
    assert slopes[soc[1:] < 0.045].min() > 2
    assert slopes[soc[1:] > 0.996].min() > 0.25
    ohms = np.interp(0.5, soc, table.resistance_ohm[0])
    assert abs(pulsed_ohm - ohms) < model.resistance_std * ohms
