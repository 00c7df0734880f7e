"""A device's protection flags and switches, from its frames. No I/O."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from cantools.database import DecodeError, Message

from bms.hardware import BadReply, Protection

Bits = dict[str, bool]  # by name: each flag, and the two switches
BitParser = Callable[[bytes], Bits]

CHARGE_ON, DISCHARGE_ON = "charge on", "discharge on"  # no DBC name has a space

IVT_OVERCURRENT = 0x10  # a threshold that the user set: the reading stays good
PYLONTECH_FLAGS = {  # in the first four bytes, as one little-endian number; the rest of those are warnings
    "overvoltage": 1 << 1,
    "undervoltage": 1 << 2,
    "overtemperature": 1 << 3,
    "undertemperature": 1 << 4,
    "discharge overcurrent": 1 << 7,
    "charge overcurrent": 1 << 8,
    "internal fault": 1 << 15 | 1 << 27,  # senders differ on its place
}


def as_protection(bits: Bits) -> Protection:
    flags = (name for name, raised in bits.items() if raised and name not in (CHARGE_ON, DISCHARGE_ON))
    return Protection(tuple(flags), bits.get(CHARGE_ON), bits.get(DISCHARGE_ON))


def parse_ivt_s_flags(data: bytes) -> Bits:
    return {"overcurrent": bool(data[1] & IVT_OVERCURRENT)} if len(data) > 1 else {}


def parse_pylontech_flags(data: bytes) -> Bits:
    if len(data) < 4:
        raise BadReply("it is too short for a Pylontech's flags. Check `protection`")
    word = int.from_bytes(data[:4], "little")
    return {name: bool(word & mask) for name, mask in PYLONTECH_FLAGS.items()}


def parse_pylontech_switches(data: bytes) -> Bits:
    if not data:
        raise BadReply("it is empty. Check `protection`")
    return {CHARGE_ON: bool(data[0] & 0x80), DISCHARGE_ON: bool(data[0] & 0x40)}


PYLONTECH = {0x359: parse_pylontech_flags, 0x35C: parse_pylontech_switches}


def parse_signals(message: Message, signals: Mapping[str, str], data: bytes) -> Bits:
    """`signals` has the signal for each name. Any count but 0 is a raised flag or a closed switch."""
    with suppress(DecodeError):
        raw = message.decode_simple(data, decode_choices=False, scaling=False)
        return {name: bool(raw[signal]) for name, signal in signals.items() if signal in raw}
    return {}
