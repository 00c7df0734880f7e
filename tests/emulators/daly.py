"""A Daly board and its quirks, from the protocol's description. It shares no code with the driver."""

from dataclasses import dataclass

from tests.emulators.wire import Device


def reply(command, data):
    frame = [0xA5, 0x01, command, 0x08, *data.ljust(8, b"\0")]
    return bytes([*frame, sum(frame) % 256])


def word(value):
    return round(value).to_bytes(2, "big")


@dataclass
class DalyBoard(Device):
    pack: object
    host: int = 0x40  # the only address that it answers
    first_frame: int = 1
    all_frames: bool = False  # sixteen frames of voltages, whatever the cell count
    charging_above: bool = False
    asleep: bool = False  # then it echoes
    waking: int = 0  # how many more times it gives a raw current of zero
    unsupported: tuple = ()
    _heard: bytes = b""

    def receive(self, data):
        if self.asleep:
            return data
        self._heard += data
        replies = b""
        while len(self._heard) >= 13:
            request, self._heard = self._heard[:13], self._heard[13:]
            start, host, command, length = request[:4]
            assert (start, length, sum(request[:12]) % 256) == (0xA5, 8, request[12]), request.hex()
            assert 0x90 <= command <= 0x98, "not a read"
            if host == self.host and command not in self.unsupported:
                replies += b"".join(reply(command, data) for data in self._answer(command))
        return replies

    def _answer(self, command):
        pack = self.pack
        if command == 0x90:
            raw = 30000 + pack.current * (10 if self.charging_above else -10)
            self.waking -= 1
            return [word(sum(pack.voltages) * 10) + word(0) + word(raw * (self.waking < 0)) + word(500)]
        if command == 0x93:
            return [bytes([1 if pack.current > 0.2 else 2 if pack.current < -0.2 else 0, 1, 1])]
        if command == 0x94:
            return [bytes([len(pack.voltages), len(pack.temperatures)])]
        if command == 0x95:
            values = b"".join(word(volts * 1000) for volts in pack.voltages)
            values = values.ljust(96 if self.all_frames else 0, b"\0")
            return [frame.ljust(7, b"\0") + b"\xf9" for frame in self._numbered(values, 6)]
        if command == 0x96:
            return self._numbered(bytes(round(degrees) + 40 for degrees in pack.temperatures), 7)
        return [b""]

    def _numbered(self, values, size):
        return [
            bytes([self.first_frame + start // size]) + values[start : start + size]
            for start in range(0, len(values), size)
        ]
