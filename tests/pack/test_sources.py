"""Sources combine in one pack, each channel with its own time and validity, and faults in them pass."""

import asyncio
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.clock import MonotonicClock
from bms.hardware import Disconnected, Sample
from bms.pack import sources
from bms.pack.channels import Life
from bms.pack.merger import Merger
from tests.pack.bench import Device, alarms, make_config, pack_table, running_pack, until, watch

NAN = math.nan


def merger(tmp_path, *keys):
    config = make_config(tmp_path, pack_table(*[(Device(), each) for each in keys], model=None))
    return Merger(config.packs[0], [Life(5.0)] * len(keys))


def test_each_channel_has_its_own_age_and_validity(tmp_path):
    pack = merger(tmp_path, {"cells": 2}, {"first_cell": 3}, {})
    pack.merge(0, Sample(-1, temperatures=[20, NAN, 22]))
    pack.merge(0, Sample(0, [3.1, 3.2], temperatures=[20, NAN, 22]))
    merged = pack.merge(1, Sample(4, [3.3, NAN], open_wires=[1]))
    pack.merge(2, Sample(5, current=-2))
    pack.merge(0, Sample(6, [0.0], temperatures=[21]))
    np.testing.assert_array_equal(merged.cell_voltages, [NAN, NAN, 3.3, NAN])
    readings = pack.readings(7)
    np.testing.assert_array_equal(readings.cell_voltages, [0.0, 3.2, 3.3, NAN])
    assert readings.cell_ages_s.tolist() == [1, 7, 3, math.inf]
    assert readings.cells_fresh.tolist() == [True, False, True, False]
    assert (readings.current, readings.current_age_s, readings.current_fresh) == (-2, 2, True)
    assert (readings.temperatures.tolist(), readings.temperatures_fresh.tolist()) == ([21, 22], [True, False])
    assert readings.open_wires == (3,)
    assert not pack.readings(10.1).current_fresh


def test_a_channel_with_its_own_pace_lives_three_of_its_own_intervals(tmp_path):
    pack = merger(tmp_path, {})
    pack.lives[0] = Life(108, own_pace=True)
    for time in [*range(40), *range(100, 120)]:  # an outage is soon forgotten
        pack.merge(0, Sample(time, [3.3] if time in (0, 36) else [], -100.0))
    assert [pack.readings(time).current_fresh for time in (123.9, 124.1)] == [True, False]
    assert [pack.readings(time).cells_fresh[0] for time in (143.9, 144.1)] == [True, False]


async def test_b4_one_reading_of_an_absent_probe_raises_and_latches_nothing(tmp_path, caplog):
    device = Device(temperatures=[20, NAN])
    async with running_pack(make_config(tmp_path, pack_table(device))) as pack:
        await watch(pack, 10)
        device.temperatures = [20, -39]
        await watch(pack, 1)
        device.temperatures = [20, NAN]
        assert (await watch(pack, 1)).temperatures == [20, -39]
        state = await watch(pack, 10)
    assert state.temperatures == [20] and state.discharge_limit_a > 0 and "alarm" not in caplog.text


async def test_b4_a_stuck_probe_is_named_as_the_config_can_leave_it_out(tmp_path):
    device = Device(temperatures=[NAN, 20, -30])
    async with running_pack(make_config(tmp_path, pack_table(device))) as pack:
        assert "probe 3 of source 1" in (await watch(pack, 10)).alarms[0].message
    async with running_pack(make_config(tmp_path, pack_table((device, {"ignore_probes": [3, 9]})))) as pack:
        state = await watch(pack, 10)
    assert (state.temperatures, state.alarms) == ([20], []) and state.discharge_limit_a > 0


def test_the_current_is_calibrated(tmp_path):
    pack = merger(tmp_path, {"current_offset_a": 0.5, "current_gain": 1.5, "current_sign": -1})
    assert pack.merge(0, Sample(0, current=2.5)).current == -3


def test_the_later_source_wins_while_it_is_fresh(tmp_path, caplog):
    pack = merger(tmp_path, {}, {})
    pack.merge(0, Sample(0, [3.0], 1.0))
    assert pack.merge(1, Sample(1, [3.1], 2.0)).current == 2
    assert pack.merge(0, Sample(2, [3.0], 1.0)) == Sample(2)
    fallback = pack.merge(0, Sample(7, [3.0], 1.0))
    assert (fallback.cell_voltages[0], fallback.current) == (3.0, 1.0)
    assert caplog.text.count("both give the current") == 1


def test_channels_choose_what_a_source_gives(tmp_path):
    pack = merger(tmp_path, {"channels": ["current"]})
    assert pack.merge(0, Sample(0, [3.0], 1.0, [20], [0])) == Sample(0, current=1.0)


def test_added_currents_count_only_while_all_are_fresh(tmp_path):
    pack = merger(tmp_path, {}, {"current_adds": True})
    assert pack.merge(0, Sample(0, current=-3.0)).current is None
    assert pack.merge(1, Sample(1, current=1.0)).current == -2
    assert pack.merge(1, Sample(9, current=1.0)).current is None
    assert not pack.readings(9).current_fresh


@given(st.lists(st.tuples(st.lists(st.floats(), max_size=6), st.none() | st.floats()), max_size=8))
def test_no_sample_leaves_a_fresh_reading_that_is_not_finite(tmp_path, samples):
    pack = merger(tmp_path, {"first_cell": 2, "current_gain": 1e6})
    for time, (values, current) in enumerate(samples):
        assert len(pack.merge(0, Sample(time, values, current, values)).cell_voltages) in (0, 4)
    readings = pack.readings(len(samples))
    assert np.isfinite([*readings.cell_voltages[readings.cells_fresh], *readings.temperatures]).all()
    assert math.isfinite(readings.current or 0)


async def test_sources_at_different_rates_count_all_the_charge(tmp_path):
    slow, fast = Device(current=None, period_s=20), Device(voltages=[], current=-4.4, period_s=0.5)
    table = pack_table(slow, fast, initial_soc=0.6, initial_soc_std=0.001)
    async with running_pack(make_config(tmp_path, table)) as pack:
        state = await watch(pack, 75, every_s=5)
    assert not state.stale and state.cells[0].age_s > 10
    assert state.soc == pytest.approx(60 - 100 * 75 / 3600, abs=0.3)


@pytest.mark.parametrize("error", [Disconnected("the cable is out"), ZeroDivisionError("a driver's bug")])
async def test_a_failing_driver_is_reopened_with_back_off_and_logged_once(tmp_path, caplog, error):
    device = Device(error=error)
    async with running_pack(make_config(tmp_path, pack_table(device))) as pack:
        state = await watch(pack, 40)
        assert np.diff(device.opened_at).tolist() == [0.5, 1, 2, 4, 8, 8, 8, 8]
        assert device.closes == len(device.opened_at)
        assert str(error) in state.alarms[0].message
        device.error = None
        assert alarms(await watch(pack, 20)) == {}
    assert caplog.text.count("Trying again") == 1


async def test_a_driver_that_hangs_is_reopened(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "HUNG_S", 0)
    device = Device(hangs=True)
    config = make_config(tmp_path, pack_table(device, stale_after_s=0.05))
    task = asyncio.create_task(sources.Sources(config.packs[0], MonotonicClock(10)).run(print))
    await until(lambda: len(device.opened_at) > 1)
    task.cancel()
    assert device.closes
