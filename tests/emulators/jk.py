"""A classic JK board, from the protocol's description. It shares no code with the driver."""

from tests.emulators.wire import Device

READ_ALL = bytes.fromhex("4E 57 00 13 00 00 00 00 06 03 00 00 00 00 00 00 68 00 00 01 29")
WAKE = bytes.fromhex("4E 57 00 13 00 00 00 00 01 03 00 00 00 00 00 00 68 00 00 01 24")
PIN = b"135790"


def word(value):
    return round(value).to_bytes(2, "big")


def reply(fields, command=6):
    frame = b"NW" + word(len(fields) + 18) + bytes([0, 0, 0, 0, command, 0, 1]) + fields + b"\0\0\0\0\x68"
    return frame + b"\0\0" + word(sum(frame) % 0x10000)


class JkBoard(Device):
    def __init__(self, pack, version=1, asleep=False):
        self.pack, self.version, self.asleep = pack, version, asleep
        self._heard = b""

    def receive(self, data):
        self._heard += data
        replies = b""
        while len(self._heard) >= 21:
            request, self._heard = self._heard[:21], self._heard[21:]
            assert request in (READ_ALL, WAKE), request.hex()
            if request == WAKE:
                self.asleep = False
                replies += reply(b"\0", command=1)
            elif not self.asleep:
                replies += self.status()
        return replies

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
        fields += b"\x8a" + word(len(pack.voltages)) + b"\x8b\0\0\x8c\0\x03\x9d\x01"
        fields += b"\xb2" + PIN + bytes(4) + b"\xb7" + b"10.XW_S10.07___"
        return reply(fields + bytes([0xC0, self.version]))
