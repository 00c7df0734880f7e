"""Our charge agrees with the file's counter, or a note says that it does not."""

import numpy as np
import pytest

from tests.logs.bench import CHARGE_AH, CURRENT, PLAIN, STEP_ROWS, net_charge_ah, read, rows, said

STEP_AH = np.abs(CURRENT) * (np.arange(len(CURRENT)) % STEP_ROWS + 1) / 360
COUNTERS = {
    "Net Capacity (Ah)": [CHARGE_AH],
    "Ah": [np.round(5 - CHARGE_AH, 2)],
    "Capacity(mAh)": [1000 * STEP_AH],
    "Charge_Capacity,Discharge_Capacity": [STEP_AH * (CURRENT > 0), np.cumsum(CURRENT.clip(max=0)) / -360],
    "Discharge Capacity (Ah)": [STEP_AH * (CURRENT < 0)],
}


def counted(label, gain):
    return [",".join(map(str, row)) for row in zip(rows(), *np.multiply(COUNTERS[label], gain), strict=True)]


def pulses(first_rest_rows=3):
    """Twice a rest logged every 10 minutes, and 12 s of 10 A that begins 238 s after its last row."""
    spacing = [*[600] * first_rest_rows, 240, *[2] * 5, *[600] * 3, 240, *[2] * 5, 600]
    current = -10.0 * (np.array(spacing) < 600)
    readings = zip(np.cumsum(spacing), current, 3.8 + 0.02 * current, np.cumsum(current) / 1800, strict=True)
    return [",".join(map(str, row)) for row in readings]


@pytest.mark.parametrize("label", COUNTERS)
def test_each_kind_of_counter_is_compared(tmp_path, label):
    assert read(tmp_path, f"{PLAIN},{label}", counted(label, 1)).repairs == ()
    log = read(tmp_path, f"{PLAIN},{label}", counted(label, 1.25))
    np.testing.assert_array_equal(log.current_a, CURRENT)
    assert "0.125 Ah out, but" in said(log)
    assert "counts" in said(log)


@pytest.mark.parametrize("first_rest_rows", [1, 3])
def test_a_step_after_a_sparse_rest_lasts_as_long_as_the_counter_shows(tmp_path, first_rest_rows):
    lines = pulses(first_rest_rows)
    log = read(tmp_path, f"{PLAIN},Ah", lines)
    assert net_charge_ah(log) == pytest.approx(-10 * 24 / 3600)
    assert (len(log.time_s), log.time_s[0], log.current_a[-7]) == (len(lines), 600, -10)
    assert len(log.repairs) == 1


def test_the_dates_show_no_pause_at_such_a_step(tmp_path):
    lines = pulses()
    lines[:3] = [f"{t},0,3.8,0" for t in (0, 10, 20)]
    dated = [f"{line},{1741946400 + int(line.split(',')[0])}" for line in lines]
    assert "pause" not in said(read(tmp_path, f"{PLAIN},Ah,Unix Time", dated))


def test_with_no_counter_such_a_step_is_pointed_out(tmp_path):
    assert "1.33 Ah too much" in said(read(tmp_path, f"{PLAIN},Other", pulses()))


def without_discharge(counters):
    lines = [",".join(map(str, row)) for row in zip(rows(), *counters, strict=True)]
    return lines[:STEP_ROWS] + lines[2 * STEP_ROWS :]


@pytest.mark.parametrize("label", ["Net Capacity (Ah)", "Ah", "Charge_Capacity,Discharge_Capacity"])
def test_charge_that_flowed_while_nothing_was_logged_is_taken_from_the_counter(tmp_path, label):
    labels = label.replace("_Capacity", "_Capacity(Ah)")
    log = read(tmp_path, f"{PLAIN},{labels}", without_discharge(COUNTERS[label]))
    assert log.current_a[STEP_ROWS] * 310 / 3600 == pytest.approx(-0.125, abs=0.0051)
    np.testing.assert_array_equal(log.current_a[STEP_ROWS + 1 :], CURRENT[2 * STEP_ROWS + 1 :])
    assert len(log.repairs) == 1 and "line 32" in said(log)


def test_a_counter_that_moves_against_the_voltage_is_only_pointed_out(tmp_path):
    rising_either_way = np.cumsum(np.abs(CURRENT)) / 360
    log = read(tmp_path, f"{PLAIN},Ah", without_discharge([rising_either_way]))
    assert log.current_a[STEP_ROWS] == 0 and "differ most on line 32" in said(log)


def test_a_counter_with_no_sign_gives_no_direction_to_a_gap(tmp_path):
    lines = [*rows(), "9000,0,3.64", "9010,0,3.64"]
    counted_ah = np.cumsum([*np.abs(CURRENT) / 360, 0.1, 0])
    log = read(tmp_path, f"{PLAIN},Ah", [f"{line},{ah}" for line, ah in zip(lines, counted_ah, strict=True)])
    assert not log.current_a[-2:].any() and "differ most on line 152" in said(log)


def test_a_tick_of_a_coarse_counter_in_a_long_rest_is_no_current(tmp_path):
    lines = [f"{line},{ah}" for line, ah in zip(rows(), COUNTERS["Ah"][0], strict=True)]
    log = read(tmp_path, f"{PLAIN},Ah", [*lines, "9000,0,3.64,5.07"])
    assert (log.current_a[-1], log.repairs) == (0, ())
