"""A Seplos V3 board, from the vendor's description."""

from tests.emulators.board import ModbusBoard, sealed, word


class SeplosV3Board(ModbusBoard):
    def __init__(self, pack, address=0):
        self.pack, self.address = pack, address

    def answer(self, request):
        function, start, count = request[1], int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
        assert function in (1, 4), "not a read"
        data = {(4, 0x1000): self._totals, (4, 0x1100): self._cells, (1, 0x1200): self._events}.get(
            (function, start), bytes
        )()
        if len(data) != (2 * count if function == 4 else count // 8):
            return sealed(bytes([self.address, function + 0x80, 2]))
        return sealed(bytes([self.address, function, len(data)]) + data)

    def _totals(self):
        return word(sum(self.pack.voltages) * 100) + word(self.pack.current * 100) + bytes(30)

    def _cells(self):
        cells = b"".join(word(volts * 1000) for volts in self.pack.voltages).ljust(32, b"\0")
        sensors = [*self.pack.temperatures, *self.pack.temperatures, 0, 0, 0, 0, 30, 55]
        return cells + b"".join(word(2731 + 10 * degrees) for degrees in sensors)

    def _events(self):
        return bytes(8) + bytes(
            [0x10, 3 * self.overvoltage, 0, 0, 0, 0, 0, 1 if self.overvoltage else 3, 0, 0]
        )
