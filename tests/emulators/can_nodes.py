"""Devices that broadcast on CAN, packed by hand: no DBC file, and no code of the driver's.

A node is called for one round of its frames, from the pack as it is then.
"""

import struct
from typing import NamedTuple


class Frame(NamedTuple):
    can_id: int
    data: bytes


class IvtS:
    """Sends its current, with the voltage and temperature results that nobody asked for."""

    def __init__(self, pack, order=">"):
        self.pack, self.order = pack, order
        self.status = 0  # the upper half of byte 1
        self._counter = 0

    def __call__(self):
        self._counter = (self._counter + 1) % 16
        results = {0: self.pack.current * 1000, 1: sum(self.pack.voltages) * 1000, 4: 253}
        return [
            Frame(
                0x521 + mux, struct.pack(f"{self.order}BBi", mux, self.status | self._counter, round(value))
            )
            for mux, value in results.items()
        ]


class LemCab:
    def __init__(self, pack):
        self.pack, self.error = pack, None

    def __call__(self):
        if self.error:
            return [Frame(0x3C2, struct.pack(">IB3s", 0xFFFFFFFF, self.error * 2 + 1, b"CAB"))]
        return [Frame(0x3C2, struct.pack(">IB3s", 2**31 + round(self.pack.current * 1000), 0, b"CAB"))]


def orion(pack, can_id=0x36):
    for index, volts in enumerate(pack.voltages):
        body = struct.pack(">BHHH", index, round(volts * 1e4), 0x8000 + 150, round(volts * 1e4) + 100)
        yield Frame(can_id, body + bytes([(sum(body) + can_id + 8) % 256]))


def vesc(pack):
    """Controller 10. The last frame is only as long as its cells need."""
    for first, volts in _in_groups(pack.voltages, 3):
        values = [round(v * 1000) for v in volts]
        yield Frame(41 * 256 + 10, struct.pack(f">BB{len(values)}h", first, len(pack.voltages), *values))


def example_bms(pack, invalid=()):
    """The invented BMS of examples/can-pack.dbc."""
    for first, volts in _in_groups(pack.voltages, 3):
        flags = sum(1 << slot for slot in range(3) if first + slot not in invalid)
        yield Frame(0x300, struct.pack("<BB3H", first // 3, flags, *(round(v * 1000) for v in volts)))
    degrees = round(pack.temperatures[0]) + 40
    yield Frame(0x301, struct.pack(">hBB", round(-pack.current * 100), degrees, degrees + 1))


def foxbms(pack, invalid=()):
    for first, volts in _in_groups(pack.voltages, 4):
        word = first // 4 << 56
        for slot, v in enumerate(volts):
            word |= (first + slot not in invalid) << (52 + slot) | round(v * 1000) << (39 - 13 * slot)
        yield Frame(0x250, word.to_bytes(8, "big"))
    yield Frame(0x260, struct.pack("BB6b", 0, 0b000011, *[round(pack.temperatures[0])] * 6))
    yield Frame(0x233, (round(-pack.current * 100) % 2**17).to_bytes(8, "big"))


def model3(pack):
    for first, volts in _in_groups(pack.voltages, 3):
        values = [round(v * 1e4) for v in volts] + [0] * (3 - len(volts))
        yield Frame(0x401, struct.pack("<BB3H", first // 3, 0x2A if len(volts) == 3 else 0x02, *values))
    yield Frame(0x132, struct.pack("<Hh4x", round(sum(pack.voltages) * 100), round(pack.current / 0.1)))


def pylontech(flags=0, charge=True, discharge=True):
    yield Frame(0x359, struct.pack("<IB2s", flags, 6, b"PN"))
    yield Frame(0x35C, bytes([charge << 7 | discharge << 6, 0]))


def _in_groups(voltages, size):
    return [(first, voltages[first : first + size]) for first in range(0, len(voltages), size)]
