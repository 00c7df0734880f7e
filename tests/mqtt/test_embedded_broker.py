"""The embedded broker keeps to loopback, to each client's own subscriptions, and to its memory."""

import asyncio
import json
import socket
from urllib.parse import urlsplit

import aiomqtt
import psutil
import pytest

from bms.errors import ConfigError
from bms.mqtt.embedded_broker import HOST, embedded_broker
from bms.service.service import Service
from tests.mosquitto import Subscriber
from tests.pack.bench import Device, make_config, pack_table, until

CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01x"
SUBSCRIBE_TO_ALL = b"\x82\x06\x00\x01\x00\x01#\x01"


async def test_it_listens_on_loopback_alone_and_a_busy_port_is_explained():
    async with embedded_broker(0) as url:
        port = urlsplit(url).port
        ours = [each for each in psutil.Process().net_connections() if each.laddr.port == port]
        assert [each.laddr.ip for each in ours] == [HOST]
        with pytest.raises(ConfigError, match=f"cannot listen on {HOST}:{port} .*in use.*embedded_port"):
            await embedded_broker(port).__aenter__()
        async with embedded_broker(port, any_port=True) as other:
            assert other != url


async def test_a_client_gets_no_retained_message_that_it_did_not_ask_for():
    async with embedded_broker(0) as url, aiomqtt.Client(HOST, urlsplit(url).port) as first:
        await first.subscribe("#")
        for topic in ("theirs", "ours"):
            await first.publish(topic, "kept", retain=True)
            await anext(first.messages)
        async with aiomqtt.Client(HOST, urlsplit(url).port) as second:
            await second.subscribe("ours")
            await first.publish("ours", "live")
            got = [await anext(second.messages) for _ in range(2)]
    assert sorted((each.topic.value, each.payload) for each in got) == [("ours", b"kept"), ("ours", b"live")]


async def test_a_subscriber_hears_the_last_state_and_offline(tmp_path):
    service = Service(make_config(tmp_path, pack_table(Device(), timing={})), persist=False)
    await service.__aenter__()
    async with aiomqtt.Client(HOST, urlsplit(service.broker_url).port) as client:
        await client.subscribe("bms/#")
        while (await anext(client.messages)).topic.value != "bms/bench/cell/4/soc":
            pass
        await service.__aexit__()
        heard = []
        while b"offline" not in heard:
            heard.append((await anext(client.messages)).payload)
    assert service.packs["bench"].state.to_json() in heard


async def test_more_cell_topics_than_it_can_carry_take_turns_and_build_no_backlog(tmp_path):
    table = pack_table(Device([3.3] * 500), cells=500, timing={"t_slot": 0.25})
    config = make_config(tmp_path, table, mqtt={"embedded_port": 0, "interval_s": 0.05})
    async with Service(config, persist=False) as service:
        with Subscriber(urlsplit(service.broker_url).port, "bms/bench/#", wait=False) as seen:
            await until(lambda: len({each.topic for each in seen.messages if "/cell/" in each.topic}) == 500)
            made_s, heard = service.packs["bench"].state.elapsed_s, len(seen.messages)
            await until(lambda: json.loads(seen.payloads("bms/bench/state")[-1])["elapsed_s"] >= made_s)
    states = [n for n, each in enumerate(seen.messages) if each.topic.endswith("/state")]
    caught_up = next(n for n in states if json.loads(seen.messages[n].payload)["elapsed_s"] >= made_s)
    assert caught_up - heard < 500


async def test_a_subscriber_that_stops_reading_or_talks_nonsense_is_dropped(monkeypatch):
    monkeypatch.setattr("bms.mqtt.embedded_broker.MAX_BACKLOG_BYTES", 100_000)
    async with embedded_broker(0) as url, aiomqtt.Client(HOST, port := urlsplit(url).port) as client:
        await client.subscribe("done")
        tasks = len(asyncio.all_tasks())
        with (
            socket.create_connection((HOST, port)) as stalled,
            socket.create_connection((HOST, port)) as other,
        ):
            stalled.sendall(CONNECT + SUBSCRIBE_TO_ALL)
            other.sendall(b"GET / HTTP/1.1\r\n\r\n" * 10)
            await until(lambda: len(asyncio.all_tasks()) > tasks + 3)
            for _ in range(200):
                await client.publish("bulk", bytes(100_000), qos=1)
            await client.publish("done")
            assert (await anext(client.messages)).topic.value == "done"
            await until(lambda: len(asyncio.all_tasks()) <= tasks + 1)
