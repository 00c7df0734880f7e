"""The status frame of JK's PB series, after the vendor's Modbus V1.1 and the notes of dbus-serialbattery."""

import math
import struct
from collections.abc import Container, Iterator

from bms.hardware import Protection, Sample
from drivers.asking import starts
from drivers.modbus import with_crc
from drivers.readings import celsius, from_millivolts, raised

# In form a write of 0 to 0x1620. Never vary it: 0x1600 to 0x1615 calibrate the board or switch it off.
POLL = bytes.fromhex("10 1620 0001 02 0000")
ACKNOWLEDGED = POLL[:5]
MASTER = 0  # the board with this address polls the others
STATUS = bytes.fromhex("55 AA EB 90 02")  # other frames hold the settings and the PINs
FRAME_BYTES, REPLY_BYTES = 300, 309
CELLS, PRESENT, CURRENT, ALARMS, SWITCHES, FITTED = 6, 70, 158, 166, 198, 214
PROBES = {162: 1, 164: 2, 256: 4, 258: 5}  # each with its bit in FITTED. The others are on the switches.
FLAGS = {  # 18 and 19 only remind of a GPS module and of the password
    0: "sense wire resistance too high",
    1: "switches too hot",
    2: "wrong cell count",
    3: "current sensor fault",
    4: "cell overvoltage",
    5: "pack overvoltage",
    6: "charge overcurrent",
    **dict.fromkeys((7, 14), "short circuit"),
    8: "too hot to charge",
    9: "too cold to charge",
    10: "internal fault",
    11: "cell undervoltage",
    12: "pack undervoltage",
    13: "discharge overcurrent",
    15: "too hot to discharge",
    16: "charge switch fault",
    **dict.fromkeys((17, 20), "discharge switch fault"),
    21: "cells too hot",
    22: "temperature sensor fault",
}


def request(address: int) -> bytes:
    return with_crc(bytes([address]) + POLL)


def _acknowledgement(address: int) -> bytes:
    return with_crc(bytes([address]) + ACKNOWLEDGED)


def statuses(heard: bytes) -> Iterator[tuple[int, Sample]]:
    """Each intact status, with the address that only the acknowledgement right behind it tells."""
    for rest in starts(heard, STATUS):
        frame, behind = rest[:FRAME_BYTES], rest[FRAME_BYTES:]
        if behind and sum(frame[:-1]) & 0xFF == frame[-1]:
            for tail in (behind, behind.removeprefix(b"\0")):  # some adapters add that byte
                if tail and tail.startswith(_acknowledgement(tail[0])):
                    yield tail[0], _decode(frame)
                    break


def parse_status(heard: bytes, address: int) -> Sample | None:
    """The newest of that board."""
    return dict(statuses(heard)).get(address)


def shows_master(heard: bytes, ours: Container[bytes]) -> bool:
    """Whether it holds a master's own status, or a request that is no echo of ours."""
    asked = {request(heard[-len(rest) - 1]) for rest in starts(heard[1:], POLL)}
    return _acknowledgement(MASTER) in heard or any(each in heard and each not in ours for each in asked)


def _decode(frame: bytes) -> Sample:
    def field(layout: str, offset: int) -> int:
        return int(struct.unpack_from(f"<{layout}", frame, offset)[0])

    present = field("I", PRESENT)
    return Sample(
        0.0,
        from_millivolts(field("H", CELLS + 2 * cell) for cell in range(32) if present >> cell & 1),
        field("i", CURRENT) / 1000,
        celsius(field("h", at) / 10 if frame[FITTED] >> bit & 1 else math.nan for at, bit in PROBES.items()),
        protection=Protection(raised(field("I", ALARMS), FLAGS), *map(bool, frame[SWITCHES : SWITCHES + 2])),
    )
