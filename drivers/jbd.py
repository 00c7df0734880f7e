"""JBD (Xiaoxiang, Overkill Solar) boards, after the vendor's protocol V4. It only ever sends reads."""

import struct
from typing import NamedTuple

from bms.hardware import BadReply, Sample
from drivers.polled import TRIES, PolledBoard, starts
from drivers.readings import cell_volts, celsius, check_cell_count

BASIC_INFO, CELL_VOLTAGES = 0x03, 0x04
START, READ, END = 0xDD, 0xA5, 0x77
INFO_FIELDS = struct.Struct(">Hh18xB")  # pack voltage, current, sensor count
ZERO_CELSIUS = 2731  # in the board's tenths of a kelvin


class Info(NamedTuple):
    current: float | None
    temperatures: tuple[float, ...]


def _checksum(covered: bytes) -> bytes:
    return (-sum(covered) & 0xFFFF).to_bytes(2)


def request(register: int) -> bytes:
    covered = bytes([register, 0])
    return bytes([START, READ, *covered, *_checksum(covered), END])


def find_reply(heard: bytes, register: int) -> bytes | None:
    """The data of the first intact reply. The checksum omits the register, so that is matched instead."""
    for frame in starts(heard, bytes([START, register])):
        if len(frame) < 4:
            break
        end = 4 + frame[3]
        if frame[end : end + 3] == _checksum(frame[2:end]) + bytes([END]):
            if frame[2]:
                raise BadReply(
                    f"it refused to read register {register} (status {frame[2]:#04x}). "
                    "Check it with the vendor's app."
                )
            return frame[4:end]
    return None


def _words(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f">{len(data) // 2}H", data)


def parse_info(heard: bytes) -> Info | None:
    if (data := find_reply(heard, BASIC_INFO)) is None:
        return None
    if len(data) < INFO_FIELDS.size:
        raise BadReply("its basic information is too short. Check that it speaks JBD's protocol V4.")
    pack_voltage, current, sensors = INFO_FIELDS.unpack_from(data)
    # Some boards send fewer temperatures than they announce, and some send other fields after them.
    raw = _words(data[INFO_FIELDS.size :])[:sensors]
    return Info(
        current / 100 if pack_voltage else None,  # a board that sees 0 V is not measuring
        celsius((word - ZERO_CELSIUS) / 10 for word in raw),
    )


def parse_cells(heard: bytes) -> tuple[float, ...] | None:
    if (data := find_reply(heard, CELL_VOLTAGES)) is None:
        return None
    return cell_volts(word / 1000 for word in _words(data))


class Jbd(PolledBoard):
    """A JBD, Xiaoxiang or Overkill Solar board."""

    board = "JBD"
    advice = "Unplug any Bluetooth module that shares the UART, and wake the board with some current."

    async def poll(self) -> Sample:
        info = await self.ask("its basic information", [request(BASIC_INFO)] * TRIES, parse_info)
        voltages = await self.ask("its cell voltages", [request(CELL_VOLTAGES)] * TRIES, parse_cells)
        check_cell_count(len(voltages), self.context.cells)
        return Sample(self.context.clock.now(), voltages, info.current, info.temperatures)
