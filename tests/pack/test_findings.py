"""A simulated pack's weak cell is named wherever a user looks, and the advice waits until it is sure."""

import json
from dataclasses import replace
from types import SimpleNamespace

import jinja2
import numpy as np
import pytest

from bms.config.model_files import builtin_names
from bms.logs.writer import write_log
from bms.mqtt.home_assistant import discovery_message
from bms.pack.events import Changes
from bms.store.history import HistoryFile
from bms.store.history_reading import read_events
from tests.mosquitto import Message
from tests.mqtt.home_assistant import entities
from tests.pack.bench import Device, alarms, make_config, pack_table, running_pack, watch
from tests.weak_pack import CELLS, STEP_S, cycles

SLOW = {"cells": CELLS, "timing": {"t_slot": STEP_S, "f_max": 0.5 / STEP_S}, "stale_after_s": 3 * STEP_S}


def running(directory, source, **keys):
    config = make_config(directory, pack_table(source, **SLOW | keys), state={"interval_s": 86_400})
    return running_pack(config, persist=True)


async def replayed(directory, **keys):
    log, _ = cycles()
    write_log(log, directory / "log.csv")
    async with running(directory, {"driver": "replay", "path": "log.csv"}, **keys) as pack:
        await watch(pack, log.time_s[-1] - 3600, every_s=3600)
    return pack


def in_home_assistant(discovery, state):
    topics = {"homeassistant/device/bms_bench/config": discovery, "bms/bench/status": "online"}
    topics["bms/bench/state"] = state.to_json()
    return entities(SimpleNamespace(messages=[Message(*each, False) for each in topics.items()]))


async def test_a_finding_is_in_the_state_home_assistant_and_the_history_once_over_restarts(tmp_path):
    pack = await replayed(tmp_path)
    state, (finding,) = pack.state, pack.state.findings
    assert (finding.kind, finding.cell) == ("low_capacity", cycles()[1])
    assert state.health_learned and not state.full_charge_needed and "implausible" not in alarms(state)

    discovery = discovery_message(pack.config, 1)
    shown = in_home_assistant(discovery, state)
    assert (shown["failing_cell"], shown["findings"]) == ("ON", finding.message)
    template = jinja2.Template(json.loads(discovery)["components"]["findings"]["json_attributes_template"])
    assert (
        json.loads(template.render(value_json=json.loads(state.to_json())))["findings"][0]["cell"]
        == finding.cell
    )
    several = [replace(finding, message=f"cell {n} holds less. {finding.message}") for n in (101, 102, 103)]
    words = in_home_assistant(discovery, replace(state, findings=several))["findings"]
    assert len(words) <= 255 and all(f"cell {n} holds less" in words for n in (101, 102, 103))

    async with running(tmp_path, Device([3.33] * CELLS, period_s=STEP_S)) as pack:
        (restored,) = (await watch(pack, 600, every_s=STEP_S)).findings
    assert (restored.cell, restored.time_s) == (finding.cell, finding.time_s)
    events = [
        each for each in read_events(HistoryFile(tmp_path / "state", "bench")) if each.kind == "finding"
    ]
    assert [(each.name, each.change, each.cells) for each in events] == [
        ("low_capacity", "raised", f"cell {finding.cell}")
    ]

    changes = Changes()
    assert len(list(changes.findings(0, state))) == 1
    soc, state.soc, state.findings = state.soc, None, []
    assert not list(changes.findings(1, state))  # as while the estimator fails
    state.soc = soc
    assert [each.change for each in changes.findings(2, state)] == ["cleared"]


async def test_a_capacity_that_cannot_be_right_is_an_alarm_that_is_seldom_logged(tmp_path, caplog):
    pack = await replayed(tmp_path, capacity_ah=3.2)
    assert "capacity_ah" in {alarm.name: alarm.message for alarm in pack.state.alarms}["implausible"]
    assert 1 <= caplog.text.count("alarm implausible") <= 5  # in 30 hours


async def test_balancing_is_advised_only_for_the_cells_that_are_surely_apart(tmp_path):
    volts = [3.80, 3.801, 3.70, 3.80, 3.90]
    table = pack_table(Device(volts), cells=5, model="panasonic-18650pf")
    async with running_pack(make_config(tmp_path, table)) as pack:
        state = await watch(pack, 600, every_s=60)
    assert np.sign([cell.balance_ah for cell in state.cells]).tolist() == [0, 0, 1, 0, -1]
    low, middle = state.cells[2], state.cells[0]
    assert low.balance_ah == pytest.approx((middle.soc - low.soc) / 100 * low.capacity_ah, rel=0.2)


@pytest.mark.parametrize("model", builtin_names())
async def test_a_new_pack_has_learned_no_health(tmp_path, model):
    device = Device([3.7 if "nickel" in model or "panasonic" in model else 3.3] * 4)
    async with running_pack(make_config(tmp_path, pack_table(device, model=model, capacity_ah=5))) as pack:
        state = await watch(pack, 10, every_s=5)
    assert state.health and not state.health_learned and not state.findings
