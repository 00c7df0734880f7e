"""Seplos V2, PACE and Pylontech boards, from their makers' descriptions and from captures."""

from tests.emulators.board import Board, word


def frame(version, address, code, data=b""):
    size = 2 * len(data)
    check = -sum(size >> shift & 15 for shift in (0, 4, 8)) % 16
    text = (bytes([version, address, 0x46, code]) + word(check << 12 | size) + data).hex().upper().encode()
    return b"~" + text + b"%04X\r" % (-sum(text) % 0x10000)


class TildeBoard(Board):
    request = rb"~[0-9A-F]+\r"
    version, zero_k = 0x20, 2731
    first_address = 0

    def __init__(self, pack, address=None, master=None):
        self.pack = pack
        self.address = self.first_address if address is None else address
        self.master = master  # the address that its replies carry, when they come through another pack

    def answer(self, request):
        version, address, _, command, _, _, *data = bytes.fromhex(request[1:-5].decode())
        assert request == frame(version, address, command, bytes(data)), request
        assert command == 0x42, "not the one read"
        if address != self.address or data != [address]:
            return b""
        return frame(
            self.version, self.master or address, 0, bytes([0, max(address, 1)]) + self._measurements()
        )

    def _measurements(self):
        pack, sensors = self.pack, self.sensors(self.pack.temperatures)
        data = bytes([len(pack.voltages)]) + b"".join(word(volts * 1000) for volts in pack.voltages)
        data += bytes([len(sensors)]) + b"".join(word(self.zero_k + 10 * degrees) for degrees in sensors)
        data += word(pack.current * self.per_ampere) + word(sum(pack.voltages) * self.per_volt) + word(4000)
        return data + bytes([self.extras]) + word(10000) * self.extras

    def sensors(self, cells):
        return [*cells, *cells, 30, 55]


class SeplosV2Board(TildeBoard):
    per_ampere, per_volt, extras = 100, 100, 10


class PaceBoard(TildeBoard):
    version, zero_k, first_address = 0x25, 2730, 1
    per_ampere, per_volt, extras = 100, 1000, 3


class PylontechBoard(TildeBoard):
    first_address = 2
    per_ampere, per_volt, extras = 10, 1000, 2

    def sensors(self, cells):
        return [55, *cells, *cells]
