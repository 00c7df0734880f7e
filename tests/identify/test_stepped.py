"""Tests that go in steps with rests, as HPPC and GITT do, on the simulated cell."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from bms.cell.equations import charge_ah
from bms.errors import ModelError
from bms.identify.fit import identify
from bms.identify.reference import counted_runs
from bms.logs.reader import read_log
from drivers.simulated.plant import Plant
from tests.identify.cuts import drive_error_v, hysteresis_v, rows
from tests.plant_logs import record, slow

FIRST, PULSES, MOVE, REST = 4, 12, 12, 20  # rows
LEVEL = PULSES + MOVE + REST


@functools.cache
def hppc(way=-1):
    """Pulses, a tenth of the charge, and a rest; from one end to the other."""
    level = [(8.8 * way, 2.0)] * 3 + [(0.0, 10.0)] * 3 + [(-8.8 * way, 2.0)] * 3 + [(0.0, 10.0)] * 3
    level += [(2.2 * way, 60.0)] * MOVE + [(0.0, 10.0)] * 4 + [(0.0, 100.0)] * (REST - 4)
    return record(Plant(cells=1, soc=float(way < 0)), [(0.0, 10.0)] * (FIRST - 1) + level * 10, "hppc")[0]


def outside(start, end):
    """The rows that are not in this part of any level but the last."""
    level, row = np.divmod(np.arange(len(hppc().time_s)) - FIRST, LEVEL)
    return (level < 0) | (level == 9) | (row < start) | (row >= end)


def without_moves():
    return rows(hppc(), outside(PULSES, LEVEL - 3))


@pytest.mark.parametrize("way", [-1, 1])
def test_it_is_enough_alone_in_either_direction(way):
    found = identify([hppc(way)])
    assert found.model.capacity_ah == pytest.approx(4.4, rel=0.01)
    assert drive_error_v(found.model) < 0.015
    assert found.notes == []


def test_both_directions_show_the_hysteresis():
    (fit,) = (found := identify([hppc(1), hppc(-1)])).fits
    assert fit.run.slow_test.back
    assert hysteresis_v(found.model, 0.3) == pytest.approx(0.018, abs=0.002)


@pytest.mark.parametrize("unknown", [False, True])
def test_a_rest_that_was_not_logged_is_not_taken_for_the_pulse_after_it(unknown):
    log = rows(hppc(), outside(PULSES + MOVE + 4, LEVEL))
    after_gap = np.diff(log.time_s, prepend=0) > 1000
    (run,) = counted_runs([replace(log, current_a=np.where(after_gap & unknown, np.nan, log.current_a))])
    assert run.slow_test.main.size_ah == pytest.approx(4.4, rel=0.01)
    assert "gaps in the logging hide 9 of the current's steps" in run.notes[0]


def test_moves_that_were_not_logged_leave_the_capacity_unknown():
    with pytest.raises(ModelError, match="charge flowed that the log does not show"):
        identify([without_moves()])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_counter_makes_up_for_them(tmp_path, sign):
    whole, path = hppc(), tmp_path / "hppc.csv"
    counter_ah = sign * charge_ah(whole.time_s, whole.current_a)
    table = np.column_stack([whole.time_s, whole.current_a, whole.voltages, counter_ah])
    labels = "Time (s),Current (A),Voltage (V),Ah"
    np.savetxt(path, table[outside(PULSES, LEVEL - 3)], "%.5f", ",", header=labels, comments="")
    model = identify([read_log(path)]).model
    assert model.capacity_ah == pytest.approx(4.4, rel=0.01)
    assert drive_error_v(model) < 0.03


def test_beside_a_slow_test_each_stretch_between_such_gaps_is_placed_by_its_voltage():
    found = identify([slow(), without_moves()])
    assert found.fits[1].run.soc[[0, -1]] == pytest.approx([1, 0], abs=0.02)
    assert drive_error_v(found.model) < 0.03


def test_a_file_for_each_level_is_one_test():
    starts = [0, *range(FIRST + LEVEL - 2, FIRST + 9 * LEVEL, LEVEL)]
    files = [rows(hppc(), slice(start, end)) for start, end in zip(starts, [*starts[1:], None], strict=True)]
    (run,) = counted_runs(files[::-1])
    assert run.slow_test.main.size_ah == pytest.approx(4.4, rel=0.02)


def test_one_that_stops_short_of_an_end_says_so():
    notes = identify([rows(hppc(), slice(FIRST + LEVEL - 2, FIRST + 8 * LEVEL))]).notes
    assert "does not look empty" in notes[0]
    assert "does not look full" in notes[1]
