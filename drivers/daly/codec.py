"""Daly's 0xA5 protocol, after the vendor's V1.2. A parser returns a value, raises, or gives None for more."""

import struct
from typing import NamedTuple

from bms.hardware import BadReply
from drivers.asking import starts
from drivers.readings import celsius, from_millivolts, raised

START, DATA_BYTES, FRAME_BYTES = 0xA5, 8, 13
TOTALS, STATE, COUNTS, CELL_VOLTAGES, TEMPERATURES, FAULTS = 0x90, 0x93, 0x94, 0x95, 0x96, 0x98
ZERO_AMPERES, ZERO_CELSIUS = 30_000, 40
# Each has a bit for a warning, and the next for the protection. Bits 20 to 23 are about the board's own SoC.
LIMITS = {
    0: "cell overvoltage",
    2: "cell undervoltage",
    4: "pack overvoltage",
    6: "pack undervoltage",
    8: "too hot to charge",
    10: "too cold to charge",
    12: "too hot to discharge",
    14: "too cold to discharge",
    16: "charge overcurrent",
    18: "discharge overcurrent",
    24: "cell voltages too far apart",
    26: "temperatures too far apart",
}
FLAGS = {
    **{bit: f"{name} (warning)" for bit, name in LIMITS.items()},
    **{bit + 1: name for bit, name in LIMITS.items()},
    **dict.fromkeys((32, 33), "switches too hot"),
    **dict.fromkeys((34, 35, 42), "temperature sensor fault"),
    **dict.fromkeys((36, 38), "charge switch fault"),
    **dict.fromkeys((37, 39), "discharge switch fault"),
    40: "front-end fault",
    41: "open sense wire",
    **dict.fromkeys((43, 44, 46, 47), "internal fault"),
    45: "precharge failed",
    48: "current sensor fault",
    49: "voltage sensor fault",
    50: "short circuit",
    51: "too empty to charge",
}


class Counts(NamedTuple):
    cells: int
    sensors: int


def request(host: int, command: int) -> bytes:
    covered = bytes([START, host, command, DATA_BYTES]) + bytes(DATA_BYTES)
    return covered + bytes([sum(covered) & 0xFF])


def amperes_above_offset(raw: int) -> float:
    if raw in (0, 0xFFFF):
        raise BadReply(
            "it reports the end of its current scale, as it does while it wakes. "
            "If that lasts, check it with the vendor's app."
        )
    return (raw - ZERO_AMPERES) / 10


class Replies:
    """Parses those of one board. Of numbered frames, the surplus is ignored."""

    def __init__(self, address: int = 1) -> None:
        self._address = address
        # Captured boards count from 1, and the vendor's text from 0. Once a frame 0 has been seen it is
        # always waited for, so that losing one cannot shift the cells.
        self._first = 1

    def counts(self, heard: bytes) -> Counts | None:
        replies = self._find(heard, COUNTS)
        return Counts(replies[0][0], replies[0][1]) if replies else None

    def current(self, heard: bytes) -> float | None:
        """Amperes, for a board that counts charging below its offset."""
        replies = self._find(heard, TOTALS)
        return 0.0 - amperes_above_offset(int.from_bytes(replies[0][4:6])) if replies else None

    def switches(self, heard: bytes) -> tuple[bool, bool] | None:
        replies = self._find(heard, STATE)
        return (bool(replies[0][1]), bool(replies[0][2])) if replies else None

    def flags(self, heard: bytes) -> tuple[str, ...] | None:
        replies = self._find(heard, FAULTS)
        return raised(int.from_bytes(replies[0], "little"), FLAGS) if replies else None

    def cell_voltages(self, heard: bytes, cells: int) -> tuple[float, ...] | None:
        raw = self._join(self._find(heard, CELL_VOLTAGES), ">3H", cells)
        return None if raw is None else from_millivolts(raw)

    def temperatures(self, heard: bytes, sensors: int) -> tuple[float, ...] | None:
        raw = self._join(self._find(heard, TEMPERATURES), ">7B", sensors)
        return None if raw is None else celsius(float(value - ZERO_CELSIUS) for value in raw)

    def _find(self, heard: bytes, command: int) -> list[bytes]:
        """The data of each intact reply. An echo has a good checksum too, but the host's address."""
        return [
            frame[4:12]
            for frame in starts(heard, bytes([START, self._address, command, DATA_BYTES]))
            if len(frame) >= FRAME_BYTES and sum(frame[:12]) & 0xFF == frame[12]
        ]

    def _join(self, replies: list[bytes], layout: str, count: int) -> list[int] | None:
        frames = {data[0]: struct.unpack_from(layout, data, 1) for data in replies}
        if 0 in frames:
            self._first = 0
        values: list[int] = []
        number = self._first
        while len(values) < count:
            if number not in frames:
                return None
            values += frames[number]
            number += 1
        return values[:count]
