"""Frames of hexadecimal text that start with `~`. A parser gives a value, raises, or gives None for more."""

import re
import struct
from collections.abc import Iterator

from bms.hardware import BadReply, Sample
from drivers.readings import from_decikelvins, from_millivolts, words
from drivers.tilde.dialects import DIALECTS, Dialect

MEASUREMENTS = 0x42  # send no other command: on some makes it may write settings or open switches
BATTERY = 0x46
FRAME = re.compile(rb"~((?:[0-9A-Fa-f]{2}){6,})([0-9A-Fa-f]{4})\r")
MISMATCH = 0.25  # between a pack's voltage and its cells' sum. Another dialect's unit is ten times off.


def _checksum(text: bytes) -> int:
    return -sum(text) & 0xFFFF


def request(dialect: Dialect, address: int) -> bytes:
    # E002 is the length of one data byte, with its check.
    text = b"%02X%02X%02X%02XE002%02X" % (dialect.version, address, BATTERY, MEASUREMENTS, address)
    return b"~%s%04X\r" % (text, _checksum(text))


def _replies(heard: bytes, dialect: Dialect, address: int) -> Iterator[tuple[int, bytes]]:
    """The version and the data, from the cell count on, of each intact reply of that pack."""
    for text, checksum in FRAME.findall(heard):
        version, sender, kind, code, _, _, *data = bytes.fromhex(text.decode())
        if int(checksum, 16) != _checksum(text) or kind != BATTERY or code == MEASUREMENTS:
            continue  # damage, another kind of device, or the echo of a request
        pack = data[1] if sender <= dialect.master and len(data) > 2 and data[1] > sender else sender
        if address != pack and (address, sender, pack) != (0, 0, 1):  # a board at 0 may call itself pack 1
            continue
        if code:
            raise BadReply(
                f"it refused the request (code {code:#04x}). Check that the driver fits the board."
            )
        yield version, bytes(data[2:])


def _counted(data: bytes, width: int) -> tuple[bytes, bytes]:
    """The items that the first byte counts, and the rest."""
    end = 1 + width * int.from_bytes(data[:1])
    return data[1:end], data[end:]


def parse_measurements(heard: bytes, dialect: Dialect, address: int) -> Sample | None:
    for version, data in _replies(heard, dialect, address):
        cells, rest = _counted(data, 2)
        sensors, rest = _counted(rest, 2)
        if len(rest) < 4:
            raise BadReply("its reply is too short. Check that the driver fits the board.")
        current, total = struct.unpack_from(">hH", rest)
        volts = sum(words(cells)) / 1000
        fitting = [
            each
            for each in DIALECTS
            if each.version == version and abs(total / each.per_volt - volts) < MISMATCH * volts
        ]
        if dialect not in fitting:
            remedy = (
                f'Set driver = "{fitting[0].driver}".' if fitting else "Check its make and its sense wires."
            )
            raise BadReply(f"its version or its pack voltage does not fit {dialect.driver}. {remedy}")
        temperatures = from_decikelvins(words(sensors)[dialect.cell_sensors], dialect.zero_celsius)
        return Sample(0.0, from_millivolts(words(cells)), current / dialect.per_ampere, temperatures)
    return None
