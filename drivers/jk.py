"""JK (Jikong) boards with the classic 4E 57 protocol, after the vendor's V2.5. It never writes a setting."""

import math
import struct
from typing import NamedTuple

from bms.hardware import BadReply, Protection, Sample
from drivers.asking import starts
from drivers.polled import TRIES, BoardSettings, PolledBoard
from drivers.ports import Baud
from drivers.readings import celsius, from_millivolts, raised

START = b"\x4e\x57"
WAKE, READ_ALL = 0x01, 0x06
FROM_PC, IS_REQUEST, END = 3, 0, 0x68
HEAD_BYTES, TAIL_BYTES = 11, 9

CELLS, PROBE_1, PROBE_2, CURRENT, PROBE_COUNT, VERSION = 0x79, 0x81, 0x82, 0x84, 0x86, 0xC0
ALARMS, SWITCHES = 0x8B, 0x8C
# Only the cells' field states its own length.
WIDTHS = (
    dict.fromkeys((*range(0x80, 0x85), 0x87, 0x8A, 0x8B, 0x8C, *range(0x8E, 0xB1)), 2)
    | dict.fromkeys((0x85, 0x86, 0x9D, 0xA9, 0xAB, 0xAC, 0xAE, 0xAF, 0xB1, 0xB3, 0xB8, 0xC0), 1)
    | dict.fromkeys((0x89, 0xAA, 0xB5, 0xB6, 0xB9), 4)
    | {0xB2: 10, 0xB4: 8, 0xB7: 15, 0xBA: 24}
)
CHARGING = 0x8000
FLAGS = {  # bit 0 is about the board's own SoC
    1: "switches too hot",
    2: "pack overvoltage",
    3: "pack undervoltage",
    4: "cells too hot",
    5: "charge overcurrent",
    6: "discharge overcurrent",
    7: "cell voltages too far apart",
    8: "box too hot",
    9: "cells too cold",
    10: "cell overvoltage",
    11: "cell undervoltage",
}


class Status(NamedTuple):
    cell_voltages: tuple[float, ...]
    current: float
    temperatures: tuple[float, ...]
    protection: Protection


def request(command: int) -> bytes:
    covered = START + struct.pack(">H4xBBB5xB", 19, command, FROM_PC, IS_REQUEST, END)
    return covered + sum(covered).to_bytes(4)


def find_reply(heard: bytes) -> bytes | None:
    """The tagged fields of the first intact reply."""
    for rest in starts(heard, START):
        size = int.from_bytes(rest[2:4]) + 2
        frame = rest[:size]
        if (
            HEAD_BYTES + TAIL_BYTES <= size == len(frame)
            and frame[8] == READ_ALL
            and frame[10] != IS_REQUEST
            and frame[-5] == END
            and sum(frame[:-4]) & 0xFFFF == int.from_bytes(frame[-2:])
        ):
            return frame[HEAD_BYTES:-TAIL_BYTES]
    return None


def walk(fields: bytes) -> dict[int, bytes]:
    """The values by tag, up to the first tag of unknown width: a tag's byte may also occur inside a value."""
    values, index = {}, 0
    while index + 1 < len(fields):
        tag = fields[index]
        start, width = (index + 2, fields[index + 1]) if tag == CELLS else (index + 1, WIDTHS.get(tag))
        if width is None or start + width > len(fields):
            break
        index = start + width
        values[tag] = fields[start:index]
    return values


def parse_status(heard: bytes) -> Status | None:
    if (fields := find_reply(heard)) is None:
        return None
    values = walk(fields)
    # Another version encodes the current differently, and would read as about 100 A.
    if values.get(VERSION) != b"\x01" or not {CELLS, CURRENT} <= values.keys() or len(values[CELLS]) % 3:
        raise BadReply("its reply is not in protocol version 1, the only one known. Check its firmware.")
    millivolts = dict(struct.iter_unpack(">BH", values[CELLS]))
    voltages = (millivolts.get(cell + 1, math.nan) for cell in range(len(values[CELLS]) // 3))
    raw = int.from_bytes(values[CURRENT])
    # The board's third temperature is that of its switches, not of the cells.
    probes = [int.from_bytes(values[tag]) for tag in (PROBE_1, PROBE_2) if tag in values]
    fitted = int.from_bytes(values.get(PROBE_COUNT, b"\x02"))
    switches = [bool(values[SWITCHES][1] & bit) for bit in (1, 2) if SWITCHES in values]
    return Status(
        from_millivolts(voltages),
        (raw - CHARGING if raw & CHARGING else -raw) / 100,
        celsius(float(value if value <= 100 else 100 - value) for value in probes[:fitted]),
        Protection(raised(int.from_bytes(values.get(ALARMS, b"")), FLAGS), *switches),
    )


class JkSettings(BoardSettings):
    baud: Baud = 115_200


class Jk(PolledBoard):
    """A JK board that speaks the classic protocol."""

    Settings = JkSettings
    board = "JK"
    advice = "Check that the board is switched on. The PB series needs the driver jk-pb."
    quiet_s = 0.1  # the vendor's gap between packets
    rates = (115_200,)

    async def poll(self) -> Sample:
        # The vendor's wake-up command is unconfirmed, so it is the last resort. A late reply still counts,
        # and so the seven time-outs together cover the 5 s that the vendor allows.
        requests = [request(READ_ALL)] * TRIES + [request(WAKE)] + [request(READ_ALL)] * TRIES
        status = await self.asker.ask("its status", requests, parse_status)
        return Sample(0.0, **status._asdict())
