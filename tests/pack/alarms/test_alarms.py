"""Each alarm is raised when its cause lasts, clears only well after it, and is logged once each way."""

import logging
import math
import time
from pathlib import Path
from typing import get_args

import pytest

from bms.clock import MonotonicClock
from bms.pack.alarms.table import alarm_table
from bms.pack.state import AlarmName
from bms.service.service import Service
from tests.pack.bench import LIMITS, Device, alarms, make_config, pack_table, running_pack, until, watch

CASES = [  # the alarm, its cells, the readings that raise it, and those inside the limit but not by enough
    ("cell_voltage_high", (2,), {"voltages": [3.3, 3.7, 3.3, 3.3]}, {"voltages": [3.3, 3.58, 3.3, 3.3]}),
    ("cell_voltage_low", (1, 4), {"voltages": [2.4, 3.3, 3.3, 0.0]}, {"voltages": [2.52, 3.3, 3.3, 2.52]}),
    ("charge_current", (), {"current": 11}, {"current": 9.9}),
    ("discharge_current", (), {"current": -21}, {"current": -19.9}),
    ("temperature_high", (), {"temperatures": [20, 56]}, {"temperatures": [20, 54]}),
    ("temperature_low", (), {"temperatures": [-21, 20]}, {"temperatures": [-19, 20]}),
    ("charging_below_freezing", (), {"temperatures": [-1, 5], "current": 1}, {"temperatures": [1, 5]}),
    ("open_wire", (2, 3), {"open_wires": [2]}, {"open_wires": None}),
]


def healthy():
    return {"voltages": [3.3] * 4, "current": 0.0, "temperatures": [20, 20], "open_wires": []}


@pytest.mark.parametrize(("name", "cells", "bad", "marginal"), CASES, ids=[case[0] for case in CASES])
async def test_debounce_and_hysteresis(tmp_path, caplog, name, cells, bad, marginal):
    caplog.set_level(logging.INFO)
    device = Device(**healthy())
    async with running_pack(make_config(tmp_path, pack_table(device, model=None, limits=LIMITS))) as pack:

        async def after(seconds, readings):
            vars(device).update(readings)
            return alarms(await watch(pack, seconds))

        for _ in range(5):
            assert await after(1, bad) == await after(2, healthy()) == {}
        assert await after(4, bad) == {name: cells}
        assert await after(30, marginal) == {name: cells}
        assert await after(3, healthy()) == {name: cells}
        assert await after(4, healthy()) == {}
    assert [record.levelname for record in caplog.records if name in record.message] == ["WARNING", "INFO"]


async def test_discharging_below_freezing_is_no_alarm(tmp_path):
    device = Device(current=-5, temperatures=[-10])
    async with running_pack(make_config(tmp_path, pack_table(device, model=None, limits=LIMITS))) as pack:
        assert alarms(await watch(pack, 20)) == {}


async def test_losing_a_sensor_does_not_clear_its_alarm(tmp_path):
    device = Device(voltages=[3.3, 3.7, 3.3, 3.3], temperatures=[60, 20])
    async with running_pack(make_config(tmp_path, pack_table(device, model=None, limits=LIMITS))) as pack:
        await watch(pack, 5)
        device.voltages, device.temperatures = [3.3, math.nan, 3.3, 3.3], [math.nan, 20]
        state = await watch(pack, 60)
    assert alarms(state) == {"cell_voltage_high": (2,), "temperature_high": (), "stale_data": (2,)}
    assert state.temperatures == [None, 20]


async def test_low_soc(tmp_path):
    source = {"driver": "simulated", "duty": "rest", "soc": 0.03}
    async with running_pack(make_config(tmp_path, pack_table(source))) as pack:
        assert alarms(await watch(pack, 60)) == {"low_soc": ()}


@pytest.mark.parametrize(("voltages", "expected"), [([3.3] * 4, False), ([3.48, 3.48, 3.48, 2.9], True)])
async def test_imbalance(tmp_path, voltages, expected):
    async with running_pack(make_config(tmp_path, pack_table(Device(voltages)))) as pack:
        assert ("imbalance" in alarms(await watch(pack, 60))) == expected


async def test_a_cell_with_a_bad_joint_stops_fitting_its_model(tmp_path):
    source = {"driver": "simulated", "duty": "us06"}
    async with running_pack(make_config(tmp_path, pack_table(source, initial_soc=0.8))) as pack:
        assert "model_misfit" not in alarms(await watch(pack, 600, every_s=10))
        pack.sources.all[0].driver._bench.plant.resistance_scale[2] *= 8
        raised = {alarms(await watch(pack, 10, every_s=10)).get("model_misfit") for _ in range(60)}
    assert raised == {None, (3,)}


async def test_overruns_are_counted_and_alarmed(tmp_path):
    config = make_config(tmp_path, pack_table(Device(period_s=0.2), timing={"t_slot": 0.1}))
    service = Service(config, MonotonicClock(10), persist=False)
    pack = service.packs["bench"]
    pack.on_sample.append(lambda _: time.sleep(0.05))
    async with service:
        await until(lambda: "overruns" in alarms(pack.state))
    assert pack.state.scheduler.overruns > 0


async def test_with_no_limits_no_reading_is_beyond_them(tmp_path):
    device = Device([5.0, 0.1, 3.3, 3.3], current=900.0, temperatures=[-30, 90])
    async with running_pack(make_config(tmp_path, pack_table(device, model=None))) as pack:
        assert alarms(await watch(pack, 20)) == {}


async def test_a_disk_fault_is_logged_though_no_state_is_ever_made(tmp_path, caplog):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/bench.sqlite3").write_text("not a store" * 100)
    (tmp_path / "logs").write_text("not a directory")
    config = make_config(tmp_path, pack_table(Device()), recording={"directory": "logs"})
    async with running_pack(config, persist=True) as pack:
        assert "alarm store_damaged" in caplog.text
        await pack.clock.sleep(3)
    assert "alarm recording" in caplog.text


def test_the_table_has_one_row_for_each_alarm(tmp_path):
    table = alarm_table(make_config(tmp_path, pack_table(Device())).packs[0], stale_after_s=5)
    banks_own = ["pack_missing", "soc_step"]
    assert sorted([rule.name for rule in table] + banks_own) == sorted(get_args(AlarmName))


def test_the_manual_explains_every_alarm():
    manual = (Path(__file__).parents[3] / "docs/service.md").read_text()
    assert [name for name in get_args(AlarmName) if f"`{name}`" not in manual] == []
