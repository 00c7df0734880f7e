"""A JBD board, from the protocol's description."""

from tests.emulators.board import Board, word


def reply(register, data, status=0):
    total = 0x10000 - status - len(data) - sum(data)
    return bytes([0xDD, register, status, len(data), *data, total >> 8 & 255, total & 255, 0x77])


class JbdBoard(Board):
    request = rb"\xdd[\xa5\x5a]....\x77|\xdd\x5a"

    def __init__(self, pack, misses=0, early=False):
        self.pack = pack
        self.misses = misses  # requests that it sleeps through
        self.early = early  # then its replies do not name the register

    def answer(self, request):
        register = request[2]
        assert request == bytes([0xDD, 0xA5, register, 0, 0xFF, 256 - register, 0x77]), request.hex()
        self.misses -= 1
        if self.misses >= 0:
            return b""
        data = self._data(register)
        return reply(0xA5 if self.early else register, data, status=0 if data else 0x80)

    def _data(self, register):
        pack = self.pack
        if register == 4:
            return b"".join(word(volts * 1000) for volts in pack.voltages)
        if register != 3:
            return b""
        data = word(sum(pack.voltages) * 100) + word(pack.current * 100) + word(221) + word(440)
        data += word(0x77DD) + word(0x2C7C) + bytes(4)  # a cycle count that looks like an end and a start
        data += word(self.overvoltage)
        data += bytes([0x20, 50, 2 if self.overvoltage else 3, len(pack.voltages), len(pack.temperatures)])
        return data + b"".join(word(2731 + 10 * degrees) for degrees in pack.temperatures)
