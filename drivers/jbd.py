"""JBD (Xiaoxiang, Overkill Solar) boards, after the vendor's protocol V4. It only ever sends reads."""

import struct
from typing import NamedTuple

from bms.hardware import BadReply, Protection, Sample
from drivers.asking import starts
from drivers.polled import PolledBoard
from drivers.readings import MAX_CELL_V, from_decikelvins, from_millivolts, raised, words

BASIC_INFO, CELL_VOLTAGES = 0x03, 0x04
START, READ, END = 0xDD, 0xA5, 0x77
INFO_FIELDS = struct.Struct(">Hh12xH2xBxB")  # pack voltage, current, flags, switches, sensor count
FLAGS = {
    0: "cell overvoltage",
    1: "cell undervoltage",
    2: "pack overvoltage",
    3: "pack undervoltage",
    4: "too hot to charge",
    5: "too cold to charge",
    6: "too hot to discharge",
    7: "too cold to discharge",
    8: "charge overcurrent",
    9: "discharge overcurrent",
    10: "short circuit",
    11: "front-end fault",
    12: "switches locked by software",
}


class Info(NamedTuple):
    current: float | None
    temperatures: tuple[float, ...]
    protection: Protection


def _checksum(covered: bytes) -> bytes:
    return (-sum(covered) & 0xFFFF).to_bytes(2)


def request(register: int) -> bytes:
    covered = bytes([register, 0])
    return bytes([START, READ, *covered, *_checksum(covered), END])


def _answers(frame: bytes, register: int) -> bool:
    """Early boards put READ where the register should be, as an echo does, so the rest has to tell."""
    if frame[1] != READ:
        return frame[1] == register
    if frame[2]:
        return frame not in (request(BASIC_INFO), request(CELL_VOLTAGES))
    data = frame[4:-3]
    are_cells = len(data) % 2 == 0 and all(word < 1000 * MAX_CELL_V or word == 0xFFFF for word in words(data))
    return are_cells == (register == CELL_VOLTAGES)


def find_reply(heard: bytes, register: int) -> bytes | None:
    """The data of the first intact reply. The checksum omits the register, so that is matched instead."""
    for frame in starts(heard, bytes([START])):
        if len(frame) < 4:
            break
        end = 4 + frame[3]
        intact = frame[end : end + 3] == _checksum(frame[2:end]) + bytes([END])
        if intact and _answers(frame[: end + 3], register):
            if frame[2]:
                raise BadReply(
                    f"it refused to read register {register} (status {frame[2]:#04x}). "
                    "Check it with the vendor's app."
                )
            return frame[4:end]
    return None


def parse_info(heard: bytes) -> Info | None:
    if (data := find_reply(heard, BASIC_INFO)) is None:
        return None
    if len(data) < INFO_FIELDS.size:
        raise BadReply("its basic information is too short. Check that it speaks JBD's protocol V4.")
    pack_voltage, current, flags, switches, sensors = INFO_FIELDS.unpack_from(data)
    return Info(
        current / 100 if pack_voltage else None,  # a board that sees 0 V is not measuring
        # Some boards send fewer temperatures than they announce, and some send other fields after them.
        from_decikelvins(words(data[INFO_FIELDS.size :])[:sensors]),
        Protection(raised(flags, FLAGS), bool(switches & 1), bool(switches & 2)),
    )


def parse_cells(heard: bytes) -> tuple[float, ...] | None:
    data = find_reply(heard, CELL_VOLTAGES)
    return None if data is None else from_millivolts(words(data))


class Jbd(PolledBoard):
    """A JBD, Xiaoxiang or Overkill Solar board."""

    board = "JBD"
    advice = "Unplug any Bluetooth module that shares the UART, and wake the board with some current."

    async def poll(self) -> Sample:
        info = await self.ask("its basic information", request(BASIC_INFO), parse_info)
        voltages = await self.ask("its cell voltages", request(CELL_VOLTAGES), parse_cells)
        return Sample(0.0, voltages, info.current, info.temperatures, protection=info.protection)
