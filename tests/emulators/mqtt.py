"""A bridge that publishes a pack as ESPHome does: a retained number on a topic for each sensor.

It writes MQTT 3.1.1 packets to a real broker itself, and so shares no library with the driver.
"""

import random
import socket
import threading
import time

from tests.emulators.wire import SPLIT_GAP_S, Fault

CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # clean session, no keep-alive, no name
SETTINGS = {
    "cell_voltages": "shed/sensor/cell_voltage_{cell}/state",
    "current": "shed/sensor/current/state",
    "temperatures": ["shed/sensor/temperature_1/state"],
}


def publish_packet(topic, payload):
    body = len(topic).to_bytes(2, "big") + topic.encode() + payload
    assert len(body) < 128, "the length must fit in one byte"
    return bytes([0x31, len(body)]) + body


class Bridge:
    """`with Bridge(port, pack)`. It connects again by itself when the broker returns."""

    period_s = 0.03

    def __init__(self, port, pack):
        self.port, self.pack, self.fault = port, pack, Fault.NONE
        self.lock = threading.Lock()
        self._random = random.Random(0)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _run(self):
        while not self._stop.wait(self.period_s):
            try:
                with socket.create_connection(("127.0.0.1", self.port), timeout=10) as broker:
                    broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    broker.sendall(CONNECT)
                    broker.recv(4)
                    while not self._stop.wait(self.period_s):
                        self._send(broker)
            except OSError:
                continue

    def _send(self, broker):
        with self.lock:
            fault, pack = self.fault, self.pack
            values = {f"cell_voltage_{cell}": volts for cell, volts in enumerate(pack.voltages, 1)}
            values |= {"current": pack.current, "temperature_1": pack.temperatures[0]}
        packets = b""
        for name, value in values.items():
            topic, payload = f"shed/sensor/{name}/state", f"{value:.3f}".encode()
            junk = b"\xff" + self._random.randbytes(8)
            if fault is Fault.CORRUPT:  # TCP delivers no flipped bits, so the damage is the bridge's own
                payload = self._random.choice([b"nan", b"unavailable", b'{"value": 3.', payload + junk])
            elif fault is Fault.NOISE:
                packets += publish_packet("shed/debug", b"9.999") + publish_packet(topic, junk)
            packets += publish_packet(topic, payload)
        if fault is Fault.SPLIT:
            cut = self._random.randrange(len(packets))
            broker.sendall(packets[:cut])
            time.sleep(SPLIT_GAP_S)
            packets = packets[cut:]
        if fault is not Fault.SILENCE:
            broker.sendall(packets * (40 if fault is Fault.FLOOD else 1))
