"""The advised current is 0 at once in a direction that a reading or a board forbids, and only in that."""

import math

import pytest

from bms.hardware import Protection
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber
from tests.pack.bench import LIMITS, Device, alarms, make_config, pack_table, running_pack, until, watch

HALF_FULL = {"initial_soc": 0.5, "initial_soc_std": 0.001, "limits": LIMITS}


@pytest.mark.parametrize(
    ("readings", "charge", "discharge"),
    [
        ({"temperatures": [20, 80, 20]}, "too hot", "probe 2 of source 1 (simulated) too hot"),
        ({"temperatures": [20, -8, 20]}, "too cold to charge", None),
        ({"temperatures": [20, -45, 20]}, "too cold", "too cold"),
        ({"voltages": [3.3, 3.9, 3.3, 3.3]}, "cell 2 too high", None),
        ({"voltages": [3.3, 3.3, 2.2, 3.3]}, None, "cell 3 too low"),
        ({"current": 11}, "current too high", None),
        ({"current": -21}, None, "current too high"),
        ({"protection": Protection(charge_on=False, discharge_on=True)}, "charge switch open", None),
        ({"protection": Protection(discharge_on=False)}, None, "discharge switch open"),
    ],
)
async def test_b3_at_once_and_for_no_longer(tmp_path, readings, charge, discharge):
    healthy = {"voltages": [3.3] * 4, "current": 0, "temperatures": [20] * 3, "protection": Protection()}
    device = Device(**healthy, period_s=0.4)
    async with running_pack(make_config(tmp_path, pack_table(device, **HALF_FULL))) as pack:
        await watch(pack, 5)
        vars(device).update(readings)
        state = await watch(pack, 0.5, 0.5)
        vars(device).update(healthy)
        after = await watch(pack, 3)
    for expected, amperes, reason in (
        (charge, state.charge_limit_a, state.no_charge_reason),
        (discharge, state.discharge_limit_a, state.no_discharge_reason),
    ):
        assert (amperes == 0 and expected in reason) if expected else (amperes > 0 and reason is None)
    assert after.charge_limit_a > 0 < after.discharge_limit_a


async def test_nothing_is_advised_with_a_cell_unseen_or_a_probe_last_seen_too_hot(tmp_path):
    device = Device(temperatures=[80])
    async with running_pack(make_config(tmp_path, pack_table(device, **HALF_FULL))) as pack:
        await watch(pack, 5)
        device.temperatures = []
        hot = await watch(pack, 10)
        device.temperatures, device.voltages = [20], [3.3, math.nan, 3.3, 3.3]
        unseen = await watch(pack, 10)
    assert {hot.charge_limit_a, hot.discharge_limit_a, unseen.charge_limit_a, unseen.discharge_limit_a} == {0}
    assert "too hot" in hot.no_charge_reason and unseen.no_charge_reason == "stale data"


async def test_b2_each_boards_flags_and_open_switches_are_named_until_it_says_otherwise(tmp_path):
    lower = Device(protection=Protection(("cell overvoltage",), False, True))
    upper = Device(current=None, protection=Protection((), True, True))
    table = pack_table((lower, {"cells": 2}), (upper, {"first_cell": 3}), **HALF_FULL)
    async with running_pack(make_config(tmp_path, table)) as pack:
        await watch(pack, 2)
        lower.protection = None
        state = await watch(pack, 20)
        assert [(alarm.name, alarm.message) for alarm in state.alarms] == [
            ("protection", "source 1 (simulated): cell overvoltage, charge switch open")
        ]
        assert state.charge_limit_a == 0 < state.discharge_limit_a
        lower.protection = upper.protection
        assert alarms(await watch(pack, 2)) == {}


async def test_a_stop_is_published_at_once_however_long_the_interval(tmp_path, monkeypatch):
    monkeypatch.setattr("bms.service.service.CHECK_S", 0.05)
    device = Device(temperatures=[20], period_s=0.05)
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        mqtt = {"url": broker.url, "interval_s": 3600, "home_assistant": False}
        async with Service(make_config(tmp_path, pack_table(device, timing={}, **HALF_FULL), mqtt=mqtt)):
            await until(lambda: seen.states("bench"))
            device.temperatures = [-8]  # which at rest is no alarm
            await until(lambda: seen.states("bench")[-1]["no_charge_reason"])


async def test_a_new_lfp_pack_at_rest_may_take_the_full_charge_that_it_asks_for(tmp_path):
    table = pack_table(Device([3.33] * 4), model="generic-lfp", capacity_ah=100)
    async with running_pack(make_config(tmp_path, table)) as pack:
        state = await watch(pack, 5)
    assert state.full_charge_needed and state.charge_limit_a > 20 and not state.no_charge_reason
