"""The mqtt driver against a real broker, and its mapping of topics and payloads to channels."""

import asyncio
import math
import subprocess

import pytest

from bms.errors import ConfigError
from bms.hardware import BadReply, Disconnected, NoAnswer, Sample
from drivers.mqtt.decoder import Decoder
from drivers.mqtt.settings import MqttSourceSettings
from tests.drivers.contract import Contract
from tests.emulators.mqtt import SETTINGS, Bridge
from tests.emulators.pack import BenchPack
from tests.emulators.rig import Rig, build_driver, read_samples
from tests.mosquitto import Mosquitto, Subscriber, program


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


class BridgeRig(Rig):
    def __init__(self, broker, bridge):
        self.broker, self.bridge = broker, bridge

    def driver(self):
        return build_driver("mqtt", 4, url=self.broker.url, period_s=0.03, timeout_s=0.3, **SETTINGS)

    def truth(self):
        return Sample(0.0, self.bridge.pack.voltages, self.bridge.pack.current)

    def change(self):
        with self.bridge.lock:
            self.bridge.pack.change()

    def set_fault(self, fault):
        self.bridge.fault = fault

    def unplug(self):
        self.broker.stop()

    def plug(self):
        self.broker.start()


class TestMqtt(Contract):
    @pytest.fixture
    def rig(self, broker):
        with Bridge(broker.port, BenchPack(4)) as bridge:
            yield BridgeRig(broker, bridge)


async def test_a_retained_value_is_no_reading_but_the_next_one_is(broker):
    with Subscriber(broker.port, "none") as bridge:
        bridge.publish("amps", "1.5", retain=True)
        with pytest.raises(NoAnswer, match="only retained values"):
            await read_samples("mqtt", 1, url=broker.url, current="amps", timeout_s=0.5)
        driver = build_driver("mqtt", 1, url=broker.url, current="amps")
        await driver.open()
        await asyncio.to_thread(bridge.publish, "amps", "2.5", retain=True)
        assert (await driver.read()).current == 2.5
        await driver.close()


async def test_a_payload_that_cannot_be_used_is_logged_once_and_named(broker, caplog):
    current = {"topic": SETTINGS["current"], "path": "amps"}
    with Bridge(broker.port, BenchPack(4)), pytest.raises(BadReply, match="payload has no 'amps'"):
        await read_samples("mqtt", 4, url=broker.url, current=current, timeout_s=1)
    assert caplog.text.count("Ignoring amps in shed/sensor/current/state") == 1


async def test_login_uses_the_password_file_and_never_shows_it(tmp_path):
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "pi", "right-one"], check=True)
    with Mosquitto(tmp_path, f"password_file {users}") as broker:
        login = {"username": "pi", "password_file": "secret", "directory": tmp_path}
        with pytest.raises(ConfigError, match="secret"):
            build_driver("mqtt", 1, url=broker.url, current="amps", **login)
        (tmp_path / "secret").write_text("wrong-one\n")
        driver = build_driver("mqtt", 1, url=broker.url, current="amps", **login)
        with pytest.raises(Disconnected, match="login") as caught:
            await driver.open()
        assert "wrong-one" not in str(caught.value)
        (tmp_path / "secret").write_text("right-one\n")
        await driver.open()
        await driver.close()


def decode(messages, **settings):
    parsed = MqttSourceSettings(**settings)
    decoder = Decoder(2, parsed.cell_voltages, parsed.current, parsed.temperatures)
    values, refusals = {}, {}
    for topic, payload in messages.items():
        more, refusal = decoder.values(topic, payload.encode())
        values |= more
        refusals |= {topic: refusal} if refusal else {}
    return decoder.sample(0.0, values), refusals


@pytest.mark.parametrize(
    ("where", "messages"),
    [
        ("c/{cell}", {"c/1": "3.301", "c/2": " 3.298\n"}),
        ("c{index:02}", {"c00": '"3.301"', "c01": "+3.298"}),
        (["a", {"topic": "b", "scale": 0.001}], {"a": "3.301", "b": "3298"}),
        ("all", {"all": "[3.301, 3.298]"}),
        ({"topic": "t", "path": "$.pack.mv", "scale": 0.001}, {"t": '{"pack": {"mv": [3301, 3298]}}'}),
        ({"topic": "t", "path": "cells[{index}].v"}, {"t": '{"cells": [{"v": 3.301}, {"v": "3.298"}]}'}),
        ({"topic": "t", "path": "Cell {cell}"}, {"t": '{"Cell 2": 3.298, "Cell 1": 3.301}'}),
    ],
)
def test_ways_to_name_the_cells(where, messages):
    sample, refusals = decode(messages, cell_voltages=where)
    assert sample.cell_voltages == pytest.approx([3.301, 3.298])
    assert not refusals


def test_a_sample_holds_only_what_has_just_come():
    sample, refusals = decode(
        {"c2": "3.3", "c1": "ON", "i": "unavailable"}, cell_voltages="c{cell}", current="i"
    )
    assert sample.cell_voltages == pytest.approx([math.nan, 3.3], nan_ok=True)
    assert sample.current is None
    assert list(refusals) == ["c1"]


@pytest.mark.parametrize("payload", ["", "unavailable", '{"value": null}'])
def test_no_reading_is_no_mistake_whatever_the_path(payload):
    assert decode({"t": payload}, cell_voltages={"topic": "t", "path": "value"}) == (None, {})


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("[3301, 3298]", "scale = 0.001"),
        ("[3.3, 3.3, 3.3]", "cell count"),
        ("3.3", "1 values, not 2"),
        ('{"cells": []}', "Add a path"),
        ("[true, 3.3]", "not a number"),
        ("3,3", "not a number"),
        pytest.param("[" * 100_000, "not a number", id="deep"),
        pytest.param("1" * 300_000, "is over", id="long"),
    ],
)
def test_payload_mistakes_are_named(payload, cause):
    sample, refusals = decode({"t": payload}, cell_voltages="t")
    assert sample is None
    assert cause in refusals["t"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "name the topics"),
        ({"cell_voltages": "cell/+"}, "no wildcard"),
        ({"cell_voltages": "cell/{n}"}, "placeholders are"),
        ({"cell_voltages": ["a", "b"]}, "2 topics for 4 cells"),
        ({"current": "i", "keepalive": "R/#"}, "no wildcard"),
        ({"current": "i{cell}"}, "only cell_voltages"),
        ({"current": {"topic": "i", "scael": 2}}, "Did you mean 'scale'"),
        ({"current": {"topic": "i", "scale": 0}}, "factor"),
    ],
)
def test_config_mistakes_are_named(settings, cause):
    with pytest.raises(ConfigError, match=cause):
        build_driver("mqtt", 4, **settings)
