"""Daly's 0xA5 protocol, after the vendor's V1.2. A parser returns a value, raises, or gives None for more."""

import struct
from typing import NamedTuple

from bms.hardware import BadReply
from drivers.polled import starts
from drivers.readings import cell_volts, celsius

START, BOARD_ADDRESS, DATA_BYTES, FRAME_BYTES = 0xA5, 0x01, 8, 13
TOTALS, STATE, COUNTS, CELL_VOLTAGES, TEMPERATURES = 0x90, 0x93, 0x94, 0x95, 0x96
ZERO_AMPERES, ZERO_CELSIUS = 30_000, 40
DIRECTIONS = {1: 1, 2: -1}  # the board's states of charging and discharging


class Counts(NamedTuple):
    cells: int
    sensors: int


def request(address: int, command: int) -> bytes:
    covered = bytes([START, address, command, DATA_BYTES]) + bytes(DATA_BYTES)
    return covered + bytes([sum(covered) & 0xFF])


def find_replies(heard: bytes, command: int) -> list[bytes]:
    """The data of each intact reply. An echo of the request has a good checksum, but the host's address."""
    return [
        frame[4:12]
        for frame in starts(heard, bytes([START, BOARD_ADDRESS, command, DATA_BYTES]))
        if len(frame) >= FRAME_BYTES and sum(frame[:12]) & 0xFF == frame[12]
    ]


def parse_counts(heard: bytes) -> Counts | None:
    replies = find_replies(heard, COUNTS)
    return Counts(replies[0][0], replies[0][1]) if replies else None


def parse_current(heard: bytes) -> float | None:
    """Amperes, for a board that counts charging below its offset."""
    if not (replies := find_replies(heard, TOTALS)):
        return None
    raw = int.from_bytes(replies[0][4:6])
    if raw in (0, 0xFFFF):
        raise BadReply(
            "it reports the end of its current scale, as it does while it wakes. "
            "If that lasts, check it with the vendor's app."
        )
    return (ZERO_AMPERES - raw) / 10


def parse_direction(heard: bytes) -> int | None:
    """1 when the board says that it charges, -1 when it discharges, otherwise 0."""
    replies = find_replies(heard, STATE)
    return DIRECTIONS.get(replies[0][0], 0) if replies else None


class Series:
    """Parses the replies that come as numbered frames. Surplus frames are ignored."""

    def __init__(self) -> None:
        # Captured boards count from 1, and the vendor's text from 0. Once a frame 0 has been seen it is
        # always waited for, so that losing one cannot shift the cells.
        self._first = 1

    def cell_voltages(self, heard: bytes, cells: int) -> tuple[float, ...] | None:
        raw = self._join(find_replies(heard, CELL_VOLTAGES), ">3H", cells)
        return None if raw is None else cell_volts(millivolts / 1000 for millivolts in raw)

    def temperatures(self, heard: bytes, sensors: int) -> tuple[float, ...] | None:
        raw = self._join(find_replies(heard, TEMPERATURES), ">7B", sensors)
        return None if raw is None else celsius(float(value - ZERO_CELSIUS) for value in raw)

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
