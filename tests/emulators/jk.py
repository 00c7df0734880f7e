"""JK boards, classic and of the PB series, from the protocols' descriptions."""

import itertools
import struct

from tests.emulators.board import Board, ModbusBoard, sealed, word
from tests.emulators.wire import Device

READ_ALL = bytes.fromhex("4E 57 00 13 00 00 00 00 06 03 00 00 00 00 00 00 68 00 00 01 29")
WAKE = bytes.fromhex("4E 57 00 13 00 00 00 00 01 03 00 00 00 00 00 00 68 00 00 01 24")
PIN = b"135790"


def reply(fields, command=6):
    frame = b"NW" + word(len(fields) + 18) + bytes([0, 0, 0, 0, command, 0, 1]) + fields + b"\0\0\0\0\x68"
    return frame + b"\0\0" + word(sum(frame) % 0x10000)


class JkBoard(Board):
    request = rb"NW\0.{18}"

    def __init__(self, pack, version=1, asleep=False):
        self.pack, self.version, self.asleep = pack, version, asleep

    def answer(self, request):
        assert request in (READ_ALL, WAKE), request.hex()
        if request == WAKE:
            self.asleep = False
            return reply(b"\0", command=1)
        return b"" if self.asleep else self.status()

    def status(self):
        pack = self.pack
        cells = b"".join(bytes([cell]) + word(volts * 1000) for cell, volts in enumerate(pack.voltages, 1))
        fields = bytes([0x79, len(cells)]) + cells
        for tag, degrees in zip(b"\x80\x81\x82", [55, *pack.temperatures], strict=True):
            fields += bytes([tag]) + word(degrees if degrees >= 0 else 100 - degrees)
        fields += b"\x83" + word(sum(pack.voltages) * 100)
        fields += b"\x84" + word(abs(pack.current) * 100 + (0x8000 if pack.current > 0 else 0))
        fields += b"\x85\x32\x86\x02"
        fields += b"\x87\x84\xc0\x89\x4e\x57\x79\x84"  # counters whose bytes look like tags and a start
        fields += b"\x8a" + word(len(pack.voltages))
        fields += b"\x8b" + word(self.overvoltage << 10) + b"\x8c" + word(3 - self.overvoltage) + b"\x9d\x01"
        fields += b"\xb2" + PIN + bytes(4) + b"\xb7" + b"10.XW_S10.07___"
        return reply(fields + bytes([0xC0, self.version]))


def pb_request(address, register=0x1620):
    return sealed(bytes([address, 0x10]) + word(register) + b"\0\1\2\0\0")


class JkPbBoard(ModbusBoard):
    def __init__(self, pack, address=1, pads=True):
        self.pack, self.address = pack, address
        self.pad = b"\0" * pads  # as some adapters put around the acknowledgement

    def answer(self, request):
        if request[1] in (3, 4):  # a plain read, which gets lost as often as not
            return b""
        assert sealed(request) == pb_request(self.address), "a write that may change a setting"
        return self.status()

    def status(self):
        pack, frame = self.pack, bytearray(300)
        struct.pack_into(f"<{len(pack.voltages)}H", frame, 6, *(round(v * 1000) for v in pack.voltages))
        struct.pack_into("<I", frame, 70, 2 ** len(pack.voltages) - 1)
        struct.pack_into("<IIi", frame, 150, round(sum(pack.voltages) * 1000), 0, round(pack.current * 1000))
        struct.pack_into("<2h", frame, 162, *(round(degrees * 10) for degrees in pack.temperatures))
        struct.pack_into("<I", frame, 166, 1 << 19 | self.overvoltage << 4)  # it always wants a new password
        struct.pack_into("<3h", frame, 254, 550, -2000, -2000)  # the switches, and two absent probes
        frame[198:200], frame[214] = (not self.overvoltage, 1), 0xFF
        return self._framed(frame, 2, 0x1620)

    def settings(self):
        return self._framed(bytearray(PIN * 50), 1, 0x161E)

    def _framed(self, frame, kind, register):
        frame[:6] = 0x55, 0xAA, 0xEB, 0x90, kind, 5
        frame[299] = sum(frame[:299]) % 256
        acknowledgement = sealed(bytes([self.address, 0x10]) + word(register) + b"\0\1")
        return bytes(frame) + self.pad + acknowledgement + self.pad


class JkPbMaster(Device):
    """A line on which board 0 polls addresses 1 to `last` in turn, and then tells its own status."""

    def __init__(self, *boards, last=15, period_s=0.22):
        self.boards, self.period_s = {board.address: board for board in boards}, period_s
        self.sent = []  # all that the host wrote
        self._addresses = itertools.cycle([*range(1, last + 1), 0])

    def receive(self, data):
        self.sent.append(data)
        return b""

    def tick(self):
        address = next(self._addresses)
        status, settings = (pb_request(address, at) * bool(address) for at in (0x1620, 0x161E))
        if board := self.boards.get(address):
            return status + board.status() + settings + board.settings()
        return status
