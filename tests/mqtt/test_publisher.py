"""Publishing through a real mosquitto that stops, stalls and returns, and what Home Assistant would see."""

import asyncio
import json
import signal
import socket

import jinja2
import psutil
import pytest

from bms.connections import broker as connection
from bms.connections import retry
from bms.hardware import Disconnected
from bms.mqtt import publisher
from bms.mqtt.home_assistant import discovery_message
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber
from tests.pack.bench import Device, make_config, pack_table, until

STATUS, STATE, DISCOVERY = "bms/bench/status", "bms/bench/state", "homeassistant/device/bms_bench/config"
UNITS = {  # what each class takes, by Home Assistant's documentation
    "battery": "%",
    "voltage": "V",
    "current": "A",
    "energy_storage": "Wh",
    "duration": "s",
    "temperature": "°C",
    "problem": None,
}


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "FIRST_WAIT_S", 0.05)
    with Mosquitto(tmp_path) as broker:
        yield broker


def service_on(url, tmp_path, device=None, cells=4, **mqtt):
    device = device or Device([3.3] * cells, period_s=0.05)
    table = pack_table(device, cells=cells, timing={"t_slot": 0.05}, stale_after_s=1.5)
    return Service(make_config(tmp_path, table, mqtt={"url": url, "interval_s": 0.1} | mqtt), persist=False)


def entities(seen):
    """Each entity's value by the last messages, or None where it is unavailable."""
    last = {message.topic: message.payload for message in list(seen.messages)}
    discovery = json.loads(last[DISCOVERY])

    def render(topic, value_template=None):
        if not value_template:
            return last[topic]
        template = jinja2.Template(value_template, undefined=jinja2.StrictUndefined)
        return template.render(value_json=json.loads(last[topic]))

    return {
        key: render(discovery["state_topic"], component["value_template"])
        if all(render(**each) == "online" for each in component.get("availability", ()))
        else None
        for key, component in discovery["components"].items()
    }


def test_discovery_keeps_home_assistants_rules(tmp_path):
    message = json.loads(discovery_message(make_config(tmp_path, pack_table(Device())).packs[0], 60))
    components = message["components"].values()
    assert message["device"]["identifiers"] and message["origin"]["name"]
    assert len({each["unique_id"] for each in components}) == len(components) > 4 * 4
    for each in components:
        assert each["default_entity_id"].startswith(each["platform"] + ".")
        assert "object_id" not in each and "availability_topic" not in each
        assert "availability" not in each or each["availability_mode"] == "all"
        assert "device_class" not in each or each.get("unit_of_measurement") == UNITS[each["device_class"]]
        assert each["expire_after"] > 2 * 60
    assert [each["name"] for each in components if each.get("device_class") == "battery"] == [
        "State of charge"
    ]


async def test_m1_when_the_board_goes_the_data_is_stale_and_entities_unavailable(tmp_path, broker):
    device = Device([3.3, 3.31, 3.3, 3.3], -1.0, [20, 23], period_s=0.05)
    with Subscriber(broker.port) as seen:
        async with service_on(broker.url, tmp_path, device):
            await until(lambda: seen.payloads("bms/bench/soc"))
            live = entities(seen)
            assert None not in live.values() and 0 < float(live["soc"]) < 100
            assert (live["cell_2_voltage"], live["temperature"], live["current"]) == ("3.31", "23.0", "-1.0")

            device.voltages = [3.3]
            await until(lambda: seen.states("bench")[-1]["cells"][1]["voltage"] is None)
            some = entities(seen)
            assert some["cell_1_soc"] and some["soc"] and some["cell_2_soc"] is some["cell_2_voltage"] is None

            device.error = Disconnected("unplugged")
            await until(lambda: not seen.states("bench")[-1]["online"])
            assert seen.payloads(STATUS)[-1] == "offline"
            shown = {key: value for key, value in entities(seen).items() if value}
            assert shown.keys() == {"problem", "alarms"}
            assert shown["problem"] == "ON" and "stale_data" in shown["alarms"]
            since = len(seen.messages)
            await until(lambda: len(seen.messages) > since + 3)
            assert {message.topic for message in seen.messages[since:]} == {STATE}

            device.error = None
            await until(lambda: seen.payloads(STATUS)[-1] == "online")


async def test_m2_discovery_and_then_state_follow_home_assistants_restart(tmp_path, broker):
    with Subscriber(broker.port) as seen:
        async with service_on(broker.url, tmp_path, interval_s=3600, cell_topics=False):
            await until(lambda: seen.payloads("bms/bench/soc"))
            seen.messages.clear()
            seen.publish("homeassistant/status", "online")
            await until(lambda: seen.payloads(STATE))
            assert [message.topic for message in seen.messages[1:3]] == [DISCOVERY, STATE]
            assert not seen.payloads("bms/bench/cell/1/soc")


async def test_m2_all_is_sent_again_to_a_broker_that_starts_late_or_restarts(tmp_path, broker):
    broker.stop()
    async with service_on(broker.url, tmp_path) as service:
        for _ in range(2):
            await until(lambda: service.publishers["bench"].retry.problem)
            broker.start()
            with Subscriber(broker.port) as seen:
                await until(lambda: seen.payloads(STATE) and seen.payloads(STATUS)[-1:] == ["online"])
            with Subscriber(broker.port) as late:
                await until(lambda: late.payloads(STATE))
            assert {message.topic for message in late.messages if message.retained} == {STATUS, DISCOVERY}
            broker.stop()


async def test_m4_a_broker_that_never_answers_costs_no_sockets_tasks_or_slots(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_S", 0.05)
    monkeypatch.setattr(retry, "LONGEST_WAIT_S", 0.01)
    loop, process, counts = asyncio.get_running_loop(), psutil.Process(), []
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.setblocking(False)
        async with service_on(f"mqtt://127.0.0.1:{mute.getsockname()[1]}", tmp_path) as service:
            for _ in range(20):
                with (await loop.sock_accept(mute))[0] as client:
                    while await loop.sock_recv(client, 4096):
                        pass
                counts.append((process.num_fds(), len(asyncio.all_tasks()), service.progress))
            await until(lambda: service.packs["bench"].state.soc)
    files, tasks, slots = zip(*counts, strict=True)
    assert min(files[-5:]) <= max(files[:5]) and min(tasks[-5:]) <= max(tasks[:5])
    assert slots[-1] > slots[10] > slots[0]


async def test_m4_a_broker_that_stalls_is_dropped_and_gets_no_backlog(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(publisher, "TIMEOUT_S", 1)
    async with service_on(broker.url, tmp_path, cells=1000, cell_topics=False, interval_s=0.05) as service:
        sender, pack = service.publishers["bench"], service.packs["bench"]
        await until(lambda: sender.connected and pack.state.soc)
        broker.process.send_signal(signal.SIGSTOP)
        slots = service.progress
        await until(lambda: sender.retry.problem)
        assert service.progress > slots
        broker.stop()
        broker.start()
        returned_s = pack.state.elapsed_s
        with Subscriber(broker.port, STATE) as seen:
            await until(lambda: seen.messages)
    assert seen.states("bench")[0]["elapsed_s"] >= returned_s
