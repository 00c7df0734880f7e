"""Daly boards and their quirks, from the protocols' descriptions."""

from dataclasses import dataclass

from tests.emulators.board import Board, ModbusBoard, sealed, word


def reply(command, data, address=1):
    frame = [0xA5, address, command, 0x08, *data.ljust(8, b"\0")]
    return bytes([*frame, sum(frame) % 256])


@dataclass(eq=False)
class DalyBoard(Board):
    pack: object
    host: int = 0x40  # the only one that it answers, were it board 1
    first_frame: int = 1
    all_frames: bool = False  # sixteen frames of voltages, whatever the cell count
    charging_above: bool = False
    asleep: bool = False  # then it echoes
    waking: int = 0  # how many more times it gives a raw current of zero
    unsupported: tuple = ()
    address: int = 1

    request = rb"\xa5..\x08.{9}"

    def receive(self, data):
        return data if self.asleep else super().receive(data)

    def answer(self, request):
        _, host, command = request[:3]
        assert sum(request[:12]) % 256 == request[12], request.hex()
        assert 0x90 <= command <= 0x98, "not a read"
        if host != self.host + self.address - 1 or command in self.unsupported:
            return b""
        return b"".join(reply(command, data, self.address) for data in self._answer(command))

    def _answer(self, command):
        pack = self.pack
        if command == 0x90:
            raw = 30000 + pack.current * (10 if self.charging_above else -10)
            self.waking -= 1
            return [word(sum(pack.voltages) * 10) + word(0) + word(raw * (self.waking < 0)) + word(500)]
        if command == 0x93:
            state = 1 if pack.current > 0.2 else 2 if pack.current < -0.2 else 0
            return [bytes([state, not self.overvoltage, 1])]
        if command == 0x98:
            return [bytes([2 * self.overvoltage])]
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


class DalyModbusBoard(ModbusBoard):
    def __init__(self, pack, address=1):
        self.pack, self.address = pack, 0x80 + address

    def answer(self, request):
        assert request[1] == 3, "not a read"
        start, count = int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
        pack = self.pack
        values = dict(enumerate(volts * 1000 for volts in pack.voltages))
        values |= dict(enumerate((degrees + 40 for degrees in pack.temperatures), 0x30))
        values |= {0x38: sum(pack.voltages) * 10, 0x39: 30000 + pack.current * 10}
        values |= {0x3C: len(pack.voltages), 0x3D: len(pack.temperatures)}
        values |= {0x52: not self.overvoltage, 0x53: 1, 0x6D: 2 * self.overvoltage, 0x70: 0x80}
        data = b"".join(word(values.get(register, 0)) for register in range(start, start + count))
        return sealed(bytes([self.address - 0x30, 3, len(data)]) + data)
