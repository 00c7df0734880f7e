"""What the file settles is mended and reported, what it does not is refused, and a good log is left alone."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.errors import LogError
from tests.logs.bench import BDF, CURRENT, PLAIN, TIME, VOLTAGE, assert_true_to_bench, read, rows, said


def without(*dropped):
    return np.delete(np.arange(len(TIME)), dropped)


@given(st.integers(0, 148), st.integers(1, 150), st.floats(-0.03, 0.03), st.floats(0.5, 2))
def test_any_part_of_a_good_log_is_left_alone(tmp_path, start, length, offset, gain):
    current = np.round(CURRENT * gain + offset, 9)
    lines = [f"{t},{i},{v}" for t, i, v in zip(TIME, current, VOLTAGE, strict=True)][start : start + length]
    log = read(tmp_path, BDF, lines)
    assert log.repairs == ()
    np.testing.assert_array_equal(log.time_s, TIME[start : start + length])
    np.testing.assert_array_equal(log.current_a, current[start : start + length])


@pytest.mark.parametrize(("label", "field"), [("Date", "{date}"), ("Net Capacity / Ah", "{q}")])
def test_l1_milliseconds_under_a_seconds_label_are_corrected_by_a_witness(tmp_path, label, field):
    log = read(tmp_path, f"{BDF},{label}", rows("{ms},{i},{v}," + field))
    assert_true_to_bench(log)
    assert f"is in ms, as '{label}' shows" in said(log)


def test_l1_milliseconds_with_no_witness_are_refused(tmp_path):
    with pytest.raises(LogError, match=r"looks like milliseconds.*--time-unit ms"):
        read(tmp_path, BDF, rows("{ms},{i},{v}"))
    assert_true_to_bench(read(tmp_path, BDF, rows("{ms},{i},{v}"), time_unit="ms"))


def test_a_month_at_one_row_an_hour_is_not_taken_for_milliseconds(tmp_path):
    current = np.tile(np.repeat([10.0, 0, -10, 0], 6), 30)
    voltage = 3.2 + np.cumsum(current) / 600 + 0.001 * current
    lines = [f"{3600 * n},{i},{v}" for n, (i, v) in enumerate(zip(current, voltage, strict=True))]
    assert read(tmp_path, BDF, lines).repairs == ()


@pytest.mark.parametrize(
    ("label", "field"),
    [("Mode", "{state}"), ("Net Capacity / Ah", "{q}"), ("Discharge_Capacity(Ah)", "{out}")],
)
def test_l1_unsigned_current_takes_its_sign_from_another_column(tmp_path, label, field):
    log = read(tmp_path, f"{BDF},{label}", rows("{t},{size},{v}," + field))
    assert_true_to_bench(log)
    assert f"no sign; it was taken from '{label}'" in said(log)


def test_the_sign_flag_does_not_silence_a_state_column(tmp_path):
    lines = rows("{t},{size},{v},{state}")
    assert_true_to_bench(read(tmp_path, f"{PLAIN},State", lines, positive_current="charge"))


def test_l1_unsigned_current_alone_is_refused(tmp_path):
    lines = rows("{t},{size},{v},{state}")
    with pytest.raises(LogError, match=r"has no sign.*--state-column"):
        read(tmp_path, f"{PLAIN},Phase", lines)
    assert_true_to_bench(read(tmp_path, f"{PLAIN},Phase", lines, state_column="Phase"))


def test_l1_flipped_current_is_turned_round_unless_the_labels_fix_the_sign(tmp_path):
    lines = rows("{t},{flipped},{v}")
    log = read(tmp_path, PLAIN, lines)
    assert_true_to_bench(log)
    assert "Positive current discharges" in said(log)
    with pytest.raises(LogError, match=r"flipped.*--positive-current discharge"):
        read(tmp_path, BDF, lines)
    assert_true_to_bench(read(tmp_path, BDF, lines, positive_current="discharge"))
    np.testing.assert_array_equal(read(tmp_path, BDF, lines, positive_current="charge").current_a, -CURRENT)


def test_a_steady_discharge_with_positive_current_is_turned_round(tmp_path):
    assert_true_to_bench(read(tmp_path, PLAIN, rows("{t},{size},{v}")[30:60]), slice(30, 60))


def test_milliamperes_and_millivolts_without_units(tmp_path):
    log = read(tmp_path, "Time (s),Current,Voltage,Capacity (Ah)", rows("{t},{ma},{mv:.1f},{q}"))
    assert_true_to_bench(log)
    assert "in mA" in said(log)
    assert "as mV" in said(log)
    with pytest.raises(LogError, match="--current-unit mA"):
        read(tmp_path, "Time (s),Current,Voltage", rows("{t},{ma},{v}"))
    with pytest.raises(LogError, match=r"charge counter.*--current-unit mA"):
        read(tmp_path, f"{PLAIN},Capacity (Ah)", rows("{t},{ma},{v},{q}"))


@pytest.mark.parametrize("label", ["Step Time (s)", "Time (s)"])
def test_time_that_restarts_runs_on(tmp_path, label):
    log = read(tmp_path, f"{label},Current (A),Voltage (V)", rows("{step},{i},{v}"))
    assert_true_to_bench(log)
    assert "starts again at 4 places (the first on line 32)" in said(log)


def test_short_steps_are_not_taken_for_strays(tmp_path):
    lines = [f"{t},0,{3.3 + n / 1000}" for n, t in enumerate([0, 10] * 5 + [0, 5, 1, 2, 3])]
    log = read(tmp_path, PLAIN, lines)
    assert (len(log.time_s), log.time_s[-1]) == (15, 58)


def test_dates_show_the_pause_between_two_steps(tmp_path):
    template = "{step},{i},{v},{date}"
    later = rows(template, start=datetime.datetime(2025, 3, 14, 23, 52))
    log = read(tmp_path, "Step Time (s),Current (A),Voltage (V),Date", rows(template)[:60] + later[60:])
    np.testing.assert_allclose(log.time_s, TIME + 120 * (np.arange(len(TIME)) >= 60))


def test_the_end_of_summer_time_adds_no_hour(tmp_path):
    template = "{date},{i},{v}"
    later = rows(template, start=datetime.datetime(2025, 3, 14, 22, 50))
    log = read(tmp_path, "Date,Current (A),Voltage (V)", rows(template)[:100] + later[100:])
    assert_true_to_bench(log)
    assert "one hour" in said(log)


@pytest.mark.parametrize("time", ["0", "99999", "205", "", "#VALUE!"])
@pytest.mark.parametrize("strays", [[70], [70, 71], [40, 70], [149]])
def test_stray_rows_are_dropped(tmp_path, time, strays):
    lines = rows()
    for row in strays:
        lines[row] = time + lines[row][lines[row].index(",") :]
    log = read(tmp_path, BDF, lines)
    if (time, strays) == ("99999", [149]):  # nothing follows to tell it from a long rest
        strays = []
        assert log.time_s[-1] == 99999
    else:
        assert_true_to_bench(log, without(*strays))
        assert f"line {strays[0] + 2}" in said(log)


def test_repeated_rows_are_dropped_and_reversed_rows_turned_round(tmp_path):
    assert_true_to_bench(read(tmp_path, BDF, rows()[:100] + rows()[50:]))
    assert_true_to_bench(read(tmp_path, BDF, rows()[::-1]))


def test_time_that_goes_back_for_no_reason_is_refused(tmp_path):
    with pytest.raises(LogError, match="line 102: time goes back by 505 s"):
        read(tmp_path, BDF, rows()[:100] + [f"{495 + 10 * n},0,3.7" for n in range(30)])


def test_dates_that_read_two_ways(tmp_path):
    header, template = "Date,Current (A),Voltage (V)", "{date:%d/%m/%Y %H:%M:%S},{i},{v}"
    assert_true_to_bench(read(tmp_path, header, rows(template, start=datetime.datetime(2025, 2, 1, 23, 50))))
    lines = ["01/02/2025 10:00:00,0,3.3", "04/02/2025 10:00:00,0,3.3"]
    with pytest.raises(LogError, match="--date-order"):
        read(tmp_path, header, lines)
    assert read(tmp_path, header, lines, date_order="day-first").time_s[1] == 3 * 86400
    assert read(tmp_path, header, lines, date_order="month-first").time_s[1] == 90 * 86400


def test_a_clock_of_two_parts_needs_its_unit(tmp_path):
    header, lines = "Time,Current (A),Voltage (V)", ["10:58,0,3.3", "11:00,0,3.3"]
    with pytest.raises(LogError, match="--time-unit min or s"):
        read(tmp_path, header, lines)
    assert np.diff(read(tmp_path, header, lines, time_unit="min").time_s) == 120


def test_blank_rows_footers_and_a_repeated_header(tmp_path):
    lines = rows()
    log = read(tmp_path, BDF, [*lines[:50], "", ",,", BDF, *lines[50:], "", "End of test", "Total,12,3.1"])
    assert_true_to_bench(log)
    assert "Skipped 2 lines (the first on line 54)" in said(log)


def test_a_second_header_with_other_columns_is_refused(tmp_path):
    with pytest.raises(LogError, match="line 52: a second header"):
        read(
            tmp_path, BDF, [*rows()[:50], "Test Time / s,Voltage / V,Current / A", *rows("{t},{v},{i}")[50:]]
        )


@pytest.mark.parametrize("line", ["710,3.7", "710,0,3.7720,0,3.7", "710,0,0,3.7"])
def test_a_row_whose_fields_have_slipped_is_dropped(tmp_path, line):
    log = read(tmp_path, BDF, [*rows()[:70], line, *rows()[71:]])
    assert_true_to_bench(log, without(70))
    assert "line 72" in said(log)


@pytest.mark.parametrize("cut", range(1, 12))
def test_a_last_line_cut_short_is_dropped(tmp_path, cut):
    log = read(tmp_path, BDF, [*rows()[:-1], rows()[-1][:-cut]], end="")
    assert_true_to_bench(log, slice(-1))
    assert "cut short" in said(log)


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    assert_true_to_bench(read(tmp_path, BDF, rows(), end=""))


@pytest.mark.parametrize("reading", ["", "nan", "N/A", "0", "65.535", "-inf"])
def test_a_dropped_voltage_costs_only_that_reading(tmp_path, reading):
    lines = rows("{t},{i},{v},{v}")
    lines[40] = f"{TIME[40]},{CURRENT[40]},{VOLTAGE[40]},{reading}"
    log = read(tmp_path, "Test Time / s,Current / A,Cell 1 Voltage / V,Cell 2 Voltage / V", lines)
    assert_true_to_bench(log)
    assert np.flatnonzero(np.isnan(log.voltages[:, 1])).tolist() == [40]
    assert "line 42" in said(log)


def test_a_recording_may_begin_before_its_sources_answer(tmp_path):
    log = read(tmp_path, BDF, [*(f"{n},nan,nan" for n in range(3000)), "3000,1,3.3"])
    assert (len(log.time_s), np.isfinite(log.current_a).sum()) == (3001, 1)


def test_a_dropped_current_is_filled_only_between_equal_ones(tmp_path):
    lines = rows()
    for row in (40, 60):
        lines[row] = f"{TIME[row]},,{VOLTAGE[row]}"
    log = read(tmp_path, BDF, lines)
    assert log.current_a[40] == -1.5
    assert np.flatnonzero(np.isnan(log.current_a)).tolist() == [60]
    assert len(log.repairs) == 2


@pytest.mark.parametrize("glitch", ["-159387.9", "5553.5", "900", "65535", "65.535", "655.35", "9.9e37"])
def test_an_absurd_current_is_dropped(tmp_path, glitch):
    lines = rows()
    for row in (40, 70):
        lines[row] = f"{TIME[row]},{glitch},{VOLTAGE[row]}"
    log = read(tmp_path, PLAIN, lines)
    assert_true_to_bench(log)
    assert "2 rows (the first on line 42)" in said(log)


@pytest.mark.parametrize(("pulse_a", "rows_long"), [(-65.535, 1), (-4000, 3)])
def test_a_rare_large_pulse_that_the_voltage_answers_is_kept(tmp_path, pulse_a, rows_long):
    current = np.tile([-0.5, -1.0], 200)
    current[100 : 100 + rows_long], current[200] = pulse_a, -65
    lines = [f"{n},{i},{3.3 + 0.01 * max(i, -80):.3f}" for n, i in enumerate(current)]
    np.testing.assert_array_equal(read(tmp_path, PLAIN, lines).current_a, current)


@pytest.mark.parametrize("mark", ["65535", "6.5535"])
def test_65535_is_no_voltage_even_in_most_rows(tmp_path, mark):
    cell = "{mv:.1f}" if mark == "65535" else "{v}"
    lines = rows(f"{{t}},{{i}},{cell},{cell},{mark}")[:50] + rows(f"{{t}},{{i}},{cell},{mark},{mark}")[50:]
    log = read(tmp_path, "Time (s),Current (A),Cell 1,Cell 2,Cell 3", lines)
    assert_true_to_bench(log)
    np.testing.assert_allclose(log.voltages[:, 1:].T, [np.where(TIME <= 500, VOLTAGE, np.nan)])


def test_the_current_after_a_gap_did_not_flow_through_it(tmp_path):
    lines = [f"{t + 7200 * (t > 300)},{i},{v}" for t, i, v in zip(TIME, CURRENT, VOLTAGE, strict=True)]
    log = read(tmp_path, PLAIN, lines)
    assert np.flatnonzero(np.isnan(log.current_a)).tolist() == [30]
    assert "1 gap (line 32) of up to 2 h" in said(log)
    np.testing.assert_array_equal(read(tmp_path, BDF, lines).current_a, CURRENT)


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(0, 9), st.text('\n,;."-:e09 \t\0é', max_size=6))))
def test_a_damaged_file_gives_a_valid_log_or_a_message(tmp_path, edits):
    text = "\n".join([f"{PLAIN},Date,Mode", *rows("{t},{size},{v},{date},{state}")[20:40]])
    for place, length, insert in edits:
        text = text[:place] + insert + text[place + length :]
    try:
        log = read(tmp_path, text, [])
    except LogError as error:
        assert "export.txt: " in str(error)
    else:
        assert np.isfinite(log.time_s).all()
        assert (np.diff(log.time_s) >= 0).all()
        assert len(log.time_s) == len(log.current_a) == len(log.voltages) > 0
