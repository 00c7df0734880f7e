"""The shipped mosquitto config, in a real mosquitto: the service gets in, and only it speaks for a pack."""

import asyncio
import json
import subprocess
from pathlib import Path

import aiomqtt
import pytest

from bms.mqtt.announcement import Announcement
from bms.service.service import Service
from tests.mosquitto import Mosquitto, Subscriber, program
from tests.pack.bench import Device, make_config, pack_table, until

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    passwords = folder / "multicell-bms.passwd"
    passwords.touch(0o600)
    for user in ("bms", "homeassistant", "viewer"):
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, f"{user}-secret"], check=True)
    (folder / "multicell-bms.acl").write_bytes((DEPLOY / "mosquitto.acl").read_bytes())
    config = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(folder))
    # The test's own listener, on loopback, takes the place of the shipped one.
    assert config.count("\nlistener ") == config.count("\nlistener 1883\n") == 1
    with Mosquitto(folder, config.replace("\nlistener 1883\n", "\n")) as running:
        yield running


def login(user):
    return user, f"{user}-secret"


async def test_the_service_and_home_assistant_can_do_all_that_they_need(broker, tmp_path):
    (tmp_path / "password").write_text("bms-secret\n")
    mqtt = {"url": broker.url, "username": "bms", "password_file": "password", "interval_s": 0.1}
    config = make_config(tmp_path, pack_table(Device(period_s=0.1), timing={}), mqtt=mqtt, web={"port": 0})
    with Subscriber(broker.port, login=login("homeassistant")) as home:

        def discoveries():
            return sum(message.topic.endswith("/config") for message in home.messages)

        async with Service(config, persist=False):
            await until(lambda: home.payloads("bms/bench/cell/4/soc") and discoveries() == 1)
            await asyncio.to_thread(home.publish, "homeassistant/status", "online")
            await until(lambda: discoveries() == 2)
        await until(lambda: home.payloads("bms/bench/status")[-1] == "offline")


async def test_the_service_can_read_what_it_last_announced(broker, tmp_path):
    config = make_config(tmp_path, pack_table(Device()) | {"name": "shrunk"})
    announcement = Announcement(config.packs[0], config.mqtt, earlier_cells=0)
    async with aiomqtt.Client("127.0.0.1", broker.port, username="bms", password="bms-secret") as client:
        larger = json.dumps({"components": {"cell_5_soc": {"platform": "sensor", "unique_id": "5"}}})
        await client.publish(announcement.topic, larger, qos=1, retain=True)
        await announcement.recall(client)
        await client.publish(announcement.topic, b"", qos=1, retain=True)
    assert json.loads(await announcement.message())["components"]["cell_5_soc"] == {"platform": "sensor"}


@pytest.mark.parametrize(("user", "password"), [(None, None), ("bms", "wrong")])
async def test_nobody_gets_in_without_a_password(broker, user, password):
    with pytest.raises(aiomqtt.MqttCodeError, match="Not authorized"):
        async with aiomqtt.Client("127.0.0.1", broker.port, username=user, password=password):
            pass


def test_only_the_service_can_write_a_packs_topics(broker):
    with Subscriber(broker.port, "bms/other/#", login("viewer")) as seen:
        for user in ("viewer", "homeassistant", "bms"):
            with Subscriber(broker.port, login=login(user)) as writer:
                writer.publish("bms/other/soc", user)
        assert seen.wait(lambda: seen.payloads("bms/other/soc")) == ["bms"]
