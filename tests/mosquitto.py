"""A real mosquitto on a free loopback port, which a test can stop and start, and a subscriber to it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

DEADLINE_S = 60


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name):
    """The path of an installed program; without it the test is skipped."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin") or pytest.skip(
        f"needs {name}"
    )


class Mosquitto:
    """`with Mosquitto(tmp_path) as broker`. It keeps nothing over a restart."""

    def __init__(self, directory, config="allow_anonymous true"):
        self._program = program("mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._config = directory / f"mosquitto-{self.port}.conf"
        self._log = self._config.with_suffix(".log")
        # Started by root it would become another user, who cannot read the test's files.
        self._config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{config}\n")

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        deadline = time.monotonic() + DEADLINE_S
        while " running" not in self._log.read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                pytest.fail(f"mosquitto did not start: {self._log.read_text()}")
            time.sleep(0.01)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Message(NamedTuple):
    topic: str
    payload: str
    retained: bool


class Subscriber:
    """`with Subscriber(port) as seen`: gathers messages in its own thread, and reconnects by itself.

    Its calls block, so pass `wait=False` to reach a broker that runs in the test's own loop.
    """

    def __init__(self, port, topic="#", login=None, tls=None, wait=True):
        self.messages = []
        self._port, self._wait = port, wait
        self._subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set(**tls)
        client.reconnect_delay_set(0.05, 0.05)
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, got: self.messages.append(
            Message(got.topic, got.payload.decode(), bool(got.retain))
        )

    def __enter__(self):
        self._client.connect_async("127.0.0.1", self._port)
        self._client.loop_start()
        assert not self._wait or self._subscribed.wait(DEADLINE_S), "the broker took no subscription"
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(DEADLINE_S)

    def payloads(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def states(self, pack):
        return [json.loads(payload) for payload in self.payloads(f"bms/{pack}/state")]

    def wait(self, condition, timeout_s=DEADLINE_S):
        """The first true value of `condition()`."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out; the last messages were {self.messages[-3:]}"
            time.sleep(0.02)
        return value
