"""The state says what is known, marks what is stale, and fits the schema in the manual."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest

from bms.hardware import NoAnswer
from bms.mqtt.topics import cell_messages, pack_messages
from bms.pack.state import CyclerProgress, state_schema
from tests.pack.bench import LIMITS, Device, alarms, make_config, pack_table, running_pack, watch

DOCS = Path(__file__).parents[2] / "docs"
SCHEMA = json.loads((DOCS / "state.schema.json").read_text())


def published(state):
    """The topics that carry this state, whose JSON must fit the schema."""
    messages = [*pack_messages(state), *cell_messages(state)]
    sent = {topic.removeprefix("bms/bench/"): payload for *_, topic, payload in messages}
    jsonschema.validate(json.loads(sent["state"], parse_constant=pytest.fail), SCHEMA)
    return sent


def test_the_schema_and_the_manual_are_those_of_the_code():
    assert state_schema() == SCHEMA, "write it again: python -m bms.pack.state > docs/state.schema.json"
    manual = (DOCS / "mqtt.md").read_text()
    keys = {key for part in (SCHEMA, *SCHEMA["$defs"].values()) for key in part["properties"]}
    assert [key for key in keys if f"`{key}`" not in manual] == []
    jsonschema.validate(json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1]), SCHEMA)


@pytest.mark.parametrize("current", [-2.2, 0, 2.2])
async def test_a_live_state_carries_the_estimate(tmp_path, current):
    table = pack_table(Device(current=current), initial_soc=0.5, initial_soc_std=0.001)
    async with running_pack(make_config(tmp_path, table)) as pack:
        pack.cycler = CyclerProgress("paper", "running", 1, 6, "rest", 10.0)
        state, estimate = await watch(pack, 10), pack.estimate()
    sent = published(state)
    assert float(sent["soc"]) == state.soc == pytest.approx(100 * estimate.soc, abs=0.01)
    assert float(sent["cell/4/soc"]) == state.cells[3].soc == pytest.approx(50, abs=0.5)
    assert (state.voltage, state.current, state.cycler.step) == (13.2, current, 1)
    assert state.remaining_wh == pytest.approx(2.2 * 13, rel=0.05)
    assert state.health == pytest.approx(100, abs=1)
    assert state.discharge_limit_a > 0 < state.charge_limit_a
    hour = pytest.approx(3600, rel=0.03)
    assert state.time_to_empty_s == (hour if current < 0 else None)
    assert state.time_to_full_s == (hour if current > 0 else None)


async def test_the_advised_currents_keep_to_the_configs_limits(tmp_path):
    table = pack_table(Device(), initial_soc=0.5, initial_soc_std=0.001, limits=LIMITS)
    async with running_pack(make_config(tmp_path, table)) as pack:
        state = await watch(pack, 5)
    assert (state.charge_limit_a, state.discharge_limit_a) == (10, 20)


async def test_before_any_reading_nothing_is_a_number_not_even_the_guess(tmp_path):
    table = pack_table(Device(error=NoAnswer("silent")), initial_soc=0.8)
    async with running_pack(make_config(tmp_path, table)) as pack:
        state = await watch(pack, 10)
    sent = published(state)
    assert list(sent) == ["state"]
    data = json.loads(sent["state"])
    assert {key for key, value in data.items() if type(value) is float} == {"elapsed_s"}
    assert {key for key, value in data["cells"][0].items() if value is not None} == {"cell", "stale"}
    assert state.stale and not state.online and alarms(state) == {"stale_data": (1, 2, 3, 4)}


async def test_a_cell_has_no_soc_until_its_turn_has_come(tmp_path):
    table = pack_table(Device([2.9] * 4), timing={"t_slot": 1, "f_max": 0.1})
    async with running_pack(make_config(tmp_path, table)) as pack:
        socs = [cell.soc for _ in range(8) for cell in (await watch(pack, 1)).cells]
    assert socs[3] is None and socs[-1] is not None
    assert max(soc or 0 for soc in socs) < 20


async def test_a_cell_that_was_never_read_leaves_the_pack_unknown(tmp_path):
    async with running_pack(make_config(tmp_path, pack_table(Device([3.3, 3.3, math.nan, 3.3])))) as pack:
        state = await watch(pack, 10)
    assert set(published(state)) == {"state", "cell/1/soc", "cell/2/soc", "cell/4/soc"}
    assert (state.soc, state.voltage, state.cells[2].soc) == (None, None, None)


async def test_one_lost_cell_is_marked_and_goes_on_counting(tmp_path):
    device = Device(current=-4.4)
    table = pack_table(device, initial_soc=0.5, initial_soc_std=0.001)
    async with running_pack(make_config(tmp_path, table)) as pack:
        before = await watch(pack, 5)
        device.voltages = [3.3, math.nan, 3.3, 3.3]
        state = await watch(pack, 36)
    lost = state.cells[1]
    assert (lost.stale, lost.voltage, state.stale) == (True, None, False)
    assert lost.age_s > 35
    assert lost.soc == pytest.approx(before.cells[1].soc - 1, abs=0.1)
    assert set(published(state)) == {"state", "soc", "cell/1/soc", "cell/3/soc", "cell/4/soc"}


async def test_with_no_current_the_soc_is_stale_and_the_limits_are_zero(tmp_path):
    device = Device(current=-1.0)
    async with running_pack(make_config(tmp_path, pack_table(device))) as pack:
        await watch(pack, 5)
        device.current = None
        state = await watch(pack, 10)
    assert list(published(state)) == ["state"]
    assert (state.online, state.stale, state.current, state.time_to_empty_s) == (True, True, None, None)
    assert state.charge_limit_a == state.discharge_limit_a == 0


async def test_with_no_model_there_are_readings_and_no_soc(tmp_path):
    async with running_pack(make_config(tmp_path, pack_table(Device(), model=None, limits=LIMITS))) as pack:
        state = await watch(pack, 10)
    assert list(published(state)) == ["state"]
    assert (state.stale, state.soc, state.cells[0].soc, state.cells[0].voltage) == (False, None, None, 3.3)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(replace(state, soc=math.pi).to_json()) | {"cells": [{}]}, SCHEMA)
