"""Publishing through a real mosquitto that stops, stalls and returns, and what Home Assistant would see."""

import asyncio
import json
import signal
import socket

import psutil
import pytest

from bms.connections import broker as connection
from bms.connections import retry
from bms.hardware import Disconnected
from bms.mqtt import publisher
from bms.mqtt.home_assistant import announced, discovery_message
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber
from tests.mqtt.home_assistant import entities
from tests.pack.bench import Device, make_config, pack_table, until

STATUS, STATE, DISCOVERY = "bms/bench/status", "bms/bench/state", "homeassistant/device/bms_bench/config"
UNITS = {  # what each class takes, by Home Assistant's documentation
    "battery": "%",
    "voltage": "V",
    "current": "A",
    "energy_storage": "Wh",
    "energy": "kWh",
    "power": "W",
    "duration": "s",
    "temperature": "°C",
    "problem": None,
}


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "FIRST_WAIT_S", 0.05)
    with Mosquitto(tmp_path) as broker:
        yield broker


def service_on(url, tmp_path, device=None, cells=4, persist=False, **mqtt):
    device = device or Device([3.3] * cells, period_s=0.05)
    table = pack_table(device, cells=cells, timing={"t_slot": 0.05}, stale_after_s=1.5)
    return Service(make_config(tmp_path, table, mqtt={"url": url, "interval_s": 0.1} | mqtt), persist=persist)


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
    totals = [each for each in components if each.get("device_class") == "energy"]
    assert [each["state_class"] for each in totals] == ["total_increasing"] * 2  # for the Energy dashboard
    assert [each["name"] for each in components if each.get("device_class") == "battery"] == [
        "State of charge"
    ]


async def test_m1_when_the_board_goes_the_data_is_stale_and_entities_unavailable(tmp_path, broker):
    device = Device([3.3, 3.31, 3.3, 3.3], -1.0, [20, 23], period_s=0.05)
    with Subscriber(broker.port) as seen:
        async with service_on(broker.url, tmp_path, device, persist=True):
            await until(lambda: seen.payloads("bms/bench/soc"))
            live = entities(seen)
            assert None not in live.values() and 0 < float(live["soc"]) < 100
            assert (live["cell_2_voltage"], live["temperature"], live["current"]) == ("3.31", "23.0", "-1.0")
            assert (live["power_w"], live["highest_cell"], live["energy_in_kwh"]) == ("-13.21", "2", "0.0")

            device.voltages = [3.3]
            await until(lambda: seen.states("bench")[-1]["cells"][1]["voltage"] is None)
            some = entities(seen)
            assert some["cell_1_soc"] and some["soc"] and some["cell_2_soc"] is some["cell_2_voltage"] is None

            device.error = Disconnected("unplugged")
            await until(lambda: not seen.states("bench")[-1]["online"])
            assert seen.payloads(STATUS)[-1] == "offline"
            shown = {key: value for key, value in entities(seen).items() if value}
            assert shown.keys() == {"problem", "alarms", "full_charge_needed", "failing_cell", "findings"}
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


async def test_a_fresh_state_follows_once_home_assistant_has_had_time_to_subscribe(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr("bms.service.service.CHECK_S", 0.05)
    monkeypatch.setattr("bms.mqtt.announcement.REPEATS_S", (1.0,))
    with Subscriber(broker.port) as seen:
        async with service_on(broker.url, tmp_path, interval_s=3600):
            await until(lambda: seen.payloads(STATE))
            seen.publish("homeassistant/status", "online")
            await until(lambda: len(seen.payloads(DISCOVERY)) == 2)
            first_s = seen.states("bench")[0]["elapsed_s"]
            await until(lambda: seen.states("bench")[-1]["elapsed_s"] > first_s + 0.5)


@pytest.mark.parametrize("memory", ["broker", "store"])
async def test_a_removed_cell_is_dropped_before_the_first_state(tmp_path, broker, memory):
    async with service_on(broker.url, tmp_path, cells=5, persist=memory == "store") as service:
        await until(lambda: service.packs["bench"].state.soc and service.publishers["bench"].connected)
    if memory == "store":
        broker.stop()
        broker.start()
    with Subscriber(broker.port) as seen:
        async with service_on(broker.url, tmp_path, persist=memory == "store"):
            await until(lambda: seen.payloads(STATE))
    first = next(each for each in seen.messages if not each.retained)
    dropped = {key for key, each in json.loads(first.payload)["components"].items() if len(each) == 1}
    assert dropped == {f"cell_5_{key}" for key in ("soc", "voltage", "soc_std", "capacity_ah", "balance_ah")}
    assert dropped.isdisjoint(announced(first.payload.encode()))


@pytest.mark.parametrize(
    "junk", [b"", b"\xff", b"[]", b'{"components": {"a": 1}}', b"[" * 9999], ids=range(5)
)
def test_a_retained_message_that_is_no_discovery_announces_nothing(junk):
    assert announced(junk) == {}


async def test_a_broker_that_is_down_and_then_refuses_the_login_logs_both_once(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(retry, "LONGEST_WAIT_S", 0.01)
    broker = Mosquitto(tmp_path, "allow_anonymous false")
    async with service_on(broker.url, tmp_path):
        await until(lambda: "broker is running" in caplog.text)
        with broker:
            await until(lambda: "username and password" in caplog.text)
            await asyncio.sleep(0.2)
    assert caplog.text.count("broker is running") == caplog.text.count("username and password") == 1


async def test_two_services_that_knock_each_other_off_say_so(tmp_path, broker, caplog):
    async with service_on(broker.url, tmp_path), service_on(broker.url, tmp_path):
        await until(lambda: caplog.text.count("no other service has a pack named bench") == 2)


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
