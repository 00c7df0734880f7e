"""Packs in parallel as one battery, through the real service and broker."""

import asyncio
import contextlib
import json
import re

import jsonschema
import pytest

from bms.clock import SimulatedClock
from bms.config.loading import parse_config
from bms.errors import ConfigError
from bms.hardware import EndOfData, NoAnswer
from bms.pack.state import state_schema
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber
from tests.mqtt.home_assistant import entities
from tests.pack.bench import Device, alarms, make_config, pack_table, until

HOUSE = {"name": "house", "packs": ["small", "large"], "venus": True}


@contextlib.asynccontextmanager
async def house(directory, small, large, mqtt=None):
    """A pack of 10 Ah at 80 % beside one of 30 Ah at 40 %. Time passes only while the test sleeps on it."""
    tables = [
        pack_table(device, name=name, capacity_ah=ah, initial_soc=soc, initial_soc_std=0.01)
        for device, name, ah, soc in ((small, "small", 10, 0.8), (large, "large", 30, 0.4))
    ]
    mqtt = (mqtt or {"embedded_port": 0}) | {"interval_s": 2, "cell_topics": False}
    service = Service(make_config(directory, *tables, banks=[HOUSE], mqtt=mqtt), SimulatedClock(60))
    states = []
    service.banks["house"].on_state.append(states.append)
    async with service:
        await service.clock.sleep(0)
        await asyncio.sleep(0.01)  # for the packs' tasks to start waiting on the clock
        await service.clock.sleep(6)
        yield service, states


def small_device(amperes):
    return Device([3.33] * 4, amperes)


def large_device(amperes):
    return Device([3.28] * 4, amperes, [20.0])


async def test_a_bank_weighs_its_packs_and_counts_only_the_energy_that_leaves_it(tmp_path):
    async with house(tmp_path, small_device(-3.0), large_device(1.0)) as (service, states):
        await service.clock.sleep(30)
    state, (small, large) = states[-1], (pack.state for pack in service.packs.values())
    jsonschema.validate(json.loads(state.to_json()), state_schema())
    assert state.soc == pytest.approx((small.soc + 3 * large.soc) / 4, abs=0.1) and 45 < state.soc < 55
    assert state.soc_std == pytest.approx((small.soc_std + 3 * large.soc_std) / 4, rel=0.02)
    assert state.remaining_ah == pytest.approx(small.remaining_ah + large.remaining_ah)
    assert state.remaining_wh == pytest.approx(small.remaining_wh + large.remaining_wh)
    assert (state.current, state.lowest_cell_voltage, state.highest_cell_voltage) == (-2, 3.28, 3.33)
    assert state.time_to_empty_s == pytest.approx(3600 * state.remaining_ah / 2, rel=0.05)
    assert state.energy_in_kwh == 0 < large.energy_in_kwh
    assert state.energy_out_kwh == pytest.approx(small.energy_out_kwh - large.energy_in_kwh, abs=2e-6)


@pytest.mark.parametrize("error", [NoAnswer("unplugged"), EndOfData()], ids=["unplugged", "ended"])
async def test_the_state_in_which_the_soc_steps_says_why(tmp_path, error):
    small = small_device(0.0)
    async with house(tmp_path, small, large_device(0.0)) as (service, states):
        small.error = error
        await service.clock.sleep(20)
    before = [state for state in states if not state.packs[0].missing]
    after = states[len(before)]
    assert before[-1].soc - after.soc > 5 and not before[-1].alarms and not after.stale
    said = {alarm.name: alarm.message for alarm in after.alarms}
    assert said["pack_missing"] == "no live SoC from small; counting 1 of 2"
    assert said["soc_step"] == f"the SoC went from {before[-1].soc:.1f} to {after.soc:.1f} % as small left"


async def test_what_a_subscriber_sees_as_packs_leave_and_return(tmp_path):
    small, large = small_device(-1.0), large_device(-3.0)

    async def after(seconds):
        await service.clock.sleep(seconds)
        await until(lambda: seen.states("house")[-1:] == [json.loads(states[-1].to_json())])
        return entities(seen, "house")

    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as seen:
        async with house(tmp_path, small, large, {"url": broker.url}) as (service, states):
            shown = await after(2)
            assert None not in shown.values() and (shown["current"], shown["missing"]) == ("-4.0", "none")
            small.error = NoAnswer("unplugged")
            shown = await after(10)
            assert (shown["current"], shown["missing"], shown["problem"]) == ("-3.0", "small", "ON")
            assert json.loads(seen.payloads("bms/house/venus")[-1])["System"]["NrOfModulesOffline"] == 1

            large.error = small.error
            assert (await after(10))["soc"] is None and seen.payloads("bms/house/status")[-1] == "offline"
            since = len(seen.messages)
            await after(4)
            assert {message.topic.split("/")[-1] for message in seen.messages[since:]} == {"state"}

            small.error = large.error = None
            assert (await after(20))["missing"] == "none"
            assert "pack_missing" not in alarms(states[-1])
    assert not seen.payloads("bms/small/venus")


async def test_it_repeats_its_packs_alarms_with_the_sensor_or_the_cell(tmp_path):
    small, large = Device([3.33] * 4, 0.0, [20.0, 90.0]), Device([3.28, 3.28, 3.95, 3.28], 0.0, [80.0])
    async with house(tmp_path, small, large) as (_, states):
        said = {alarm.name: alarm.message for alarm in states[-1].alarms}
    assert re.fullmatch(r"in small: probe 2 .* 90.0 degC; .* \(also in large\)", said["temperature_high"])
    assert said["cell_voltage_high"].startswith("in large, cell 3: reached 3.950 V")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"banks": [HOUSE | {"name": "Small"}]}, "banks[1].name: a pack or another bank"),
        ({"banks": [HOUSE | {"name": "a/#"}]}, "banks[1].name: use up to 64"),
        ({"banks": [HOUSE | {"packs": []}]}, "banks[1].packs"),
        ({"banks": [HOUSE | {"packs": ["smal"]}]}, "no pack is named 'smal'. Did you mean 'small'?"),
        ({"banks": [HOUSE | {"packs": ["small"] * 2}]}, "'small' is in 'house' already"),
        ({"banks": [HOUSE, HOUSE | {"name": "shed"}]}, "banks[2].packs: 'small' is in 'house' already"),
        ({"banks": [HOUSE | {"packs": ["small", "tall"]}]}, "cannot be in parallel"),
        ({"banks": [HOUSE], "mqtt": {"interval_s": 60}}, "mqtt.interval_s: with venus, set it to 20 or less"),
    ],
)
def test_a_mistake_in_a_bank_is_named(tables, message):
    sizes = {"small": 15, "large": 16, "tall": 32}
    packs = [pack_table({"driver": "simulated"}, name=name, cells=cells) for name, cells in sizes.items()]
    with pytest.raises(ConfigError, match=re.escape(message)):
        parse_config({"packs": packs} | tables)
