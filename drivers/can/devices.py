"""Frames of the devices that need no DBC file. No I/O. A parser gives readings or raises `BadReply`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from bms.hardware import BadReply
from drivers.can.protection import BitParser, parse_ivt_s_flags

ByteOrder = Literal["big", "little"]
Quantity = Literal["voltages", "current", "temperatures"]
Values = list[tuple[int, float]]  # each reading with its channel, from 0, in volts, amperes or degC

LAST_STANDARD_ID = 0x7FF
# Outside these, a value is a "no reading" code or wrongly scaled. A dead or overcharged cell is inside.
POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "voltages": (0.0, 6.0),
    "current": (-20_000.0, 20_000.0),
    "temperatures": (-100.0, 300.0),
}
IVT_FAULTS = {0x20: "an error in this result", 0x40: "a measurement error", 0x80: "a system error"}
IVT_MAX_A = 10_000.0  # four times the largest model's rating
LEM_ZERO = 0x8000_0000  # the current is offset binary, not two's complement


class NothingToRead(BadReply):
    """A frame is sound, but has no reading for this source."""


def _amperes(field: bytes, byte_order: ByteOrder, zero: int = 0) -> float:
    """A current fills the low bytes of its field, so it reads larger with them in the wrong order."""
    milliamperes, swapped = (
        int.from_bytes(each, byte_order, signed=not zero) - zero for each in (field, field[::-1])
    )
    if abs(swapped) < abs(milliamperes):
        raise BadReply(
            f"it reads {milliamperes / 1000:.0f} A, or with its bytes swapped {swapped / 1000:.1f} A. "
            "Check byte_order"
        )
    return milliamperes / 1000


def parse_ivt_s(_can_id: int, data: bytes, byte_order: ByteOrder) -> Values:
    if len(data) != 6 or data[0] != 0:
        raise BadReply("it is not an IVT-S's current result. Check can_id")
    for bit, fault in IVT_FAULTS.items():
        if data[1] & bit:
            raise BadReply(f"the IVT-S reports {fault}. Check the sensor")
    amperes = _amperes(data[2:], byte_order)
    if abs(amperes) > IVT_MAX_A:
        raise BadReply(f"{amperes:.0f} A is beyond any IVT-S. Check byte_order")
    return [(0, amperes)]


def parse_lem_cab(_can_id: int, data: bytes, byte_order: ByteOrder) -> Values:
    if len(data) != 8:
        raise BadReply("it is not a LEM CAB's frame. Check can_id")
    if data[4] & 1:
        raise BadReply(f"the LEM CAB reports error 0x{data[4] >> 1:02X}. Look it up in the sensor's manual")
    return [(0, _amperes(data[:4], byte_order, LEM_ZERO))]


def parse_orion(can_id: int, data: bytes, byte_order: ByteOrder) -> Values:
    if len(data) != 8 or (can_id + 8 + sum(data[:7])) & 0xFF != data[7]:
        raise BadReply("it fails the checksum of an Orion's cell broadcast. Check can_id")
    return [(data[0], int.from_bytes(data[1:3], byte_order) / 10_000)]


@dataclass(frozen=True)
class Device:
    quantity: Quantity
    can_id: int  # the usual one
    parse: Callable[[int, bytes, ByteOrder], Values]
    flags: BitParser | None = None  # from the same frame


DEVICES = {
    "ivt-s": Device("current", 0x521, parse_ivt_s, parse_ivt_s_flags),
    "lem-cab": Device("current", 0x3C2, parse_lem_cab),
    "orion": Device("voltages", 0x36, parse_orion),
}
