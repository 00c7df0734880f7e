"""A current with no sign is never silently a charge, and what a refusal advises gives the right log."""

import numpy as np
import pytest

from bms.errors import LogError
from tests.logs.bench import BDF, CURRENT, PLAIN, assert_true_to_bench, read, rows, said

ZKE = "Time(S),Cur(A),Vol(V)"


def plateau(slope_v):
    return [f"{60 * n},5,{3.3 + slope_v * n:.3f}" for n in range(40)]


def cycle(rest_rows=0):
    """Out at two rates and in at the second, on a cell that is flat but for its ends."""
    current = np.repeat([0.0, -2, -5, 0, 5, 0, -5], [2, 30, 48, rest_rows, 60, rest_rows, 24])
    voltage = 3.3 + 0.002 * np.cumsum(current) + 0.01 * current
    return current, [
        f"{60 * n},{abs(i)},{v:.3f}" for n, (i, v) in enumerate(zip(current, voltage, strict=True))
    ]


def test_a_plateau_that_sinks_is_refused(tmp_path):
    with pytest.raises(LogError, match=r"never negative.*--positive-current discharge"):
        read(tmp_path, ZKE, plateau(-0.001))
    log = read(tmp_path, ZKE, plateau(-0.001), positive_current="discharge")
    assert (set(log.current_a), log.repairs) == ({-5}, ())


@pytest.mark.parametrize("slope_v", [0, 0.001])
def test_any_other_plateau_is_a_charge_with_a_note(tmp_path, slope_v):
    assert "taken as a charge" in said(read(tmp_path, ZKE, plateau(slope_v)))


def test_a_charge_that_the_file_shows_needs_no_note(tmp_path):
    counted = [f"{line},{n / 12}" for n, line in enumerate(plateau(0))]
    for header, lines in [
        (BDF, plateau(0)),
        (ZKE, plateau(0.01)),
        (f"{ZKE},State", [f"{line},C" for line in plateau(0)]),
        (f"{ZKE},Charge_Capacity", counted),
    ]:
        assert read(tmp_path, header, lines).repairs == ()


@pytest.mark.parametrize(
    ("title", "current_a"),
    [
        ("*1-1,D-CC,3.25,10.4", -5),
        ("Mode:D-CP 16W 2.50V", -5),
        ("Mode: Discharge", -5),
        ("*1-1,C-LiFe,3.25", 5),
    ],
)
def test_a_title_settles_a_plateau(tmp_path, title, current_a):
    log = read(tmp_path, f"{title}\n{ZKE}", plateau(0))
    assert set(log.current_a) == {current_a}
    assert "title block" in said(log)


@pytest.mark.parametrize("rest_rows", [0, 3])
@pytest.mark.parametrize("per_ah", [1.01, 990])
@pytest.mark.parametrize("options", [{}, {"positive_current": "discharge"}])
def test_a_title_that_lists_the_steps_settles_both_ways(tmp_path, rest_rows, per_ah, options):
    steps = [("D-CC", 1), ("D-CC", 4), ("Wait", 0), ("C-CV", 5), ("D-CP", 2)]
    title = "".join(f"*1-{n},{mode},{ah * per_ah:.3f},9\n" for n, (mode, ah) in enumerate(steps))
    current, lines = cycle(rest_rows)
    np.testing.assert_array_equal(read(tmp_path, title + ZKE, lines, **options).current_a, current)


def test_a_title_that_does_not_fit_the_rows(tmp_path):
    current, lines = cycle(3)
    log = read(tmp_path, f"*1-1,D-CC,50,9\n*1-2,C-CV,50,9\n{ZKE}", lines)
    np.testing.assert_array_equal(log.current_a, current)
    assert "the voltage tells when" in said(log)
    assert "casts doubt" in said(read(tmp_path, f"*1-1,D-CC,5,9\n{ZKE}", lines))


@pytest.mark.parametrize("rest_rows", [0, 3])
def test_with_no_title_the_voltage_can_tell_the_ways_apart(tmp_path, rest_rows):
    current, lines = cycle(rest_rows)
    with pytest.raises(LogError, match="--positive-current either"):
        read(tmp_path, ZKE, lines)
    np.testing.assert_array_equal(read(tmp_path, ZKE, lines, positive_current="either").current_a, current)
    assert "both charging and discharging" in said(read(tmp_path, ZKE, lines, positive_current="charge"))


def test_a_counter_that_rises_on_discharge_does_not_flip_the_log(tmp_path):
    lines = [f"{line},{-q}" for line, q in zip(rows("{t},{size},{v}"), np.cumsum(CURRENT) / 360, strict=True)]
    assert_true_to_bench(read(tmp_path, f"{PLAIN},Ah", lines))
