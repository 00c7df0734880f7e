"""A JBD board, from the protocol's description. It shares no code with the driver, and allows no write."""

from tests.emulators.wire import Device


def reply(register, data, status=0):
    total = 0x10000 - status - len(data) - sum(data)
    return bytes([0xDD, register, status, len(data), *data, total >> 8 & 255, total & 255, 0x77])


def word(value):
    return (round(value) % 0x10000).to_bytes(2, "big")


class JbdBoard(Device):
    def __init__(self, pack, misses=0):
        self.pack = pack
        self.misses = misses  # requests that it sleeps through
        self._heard = b""

    def receive(self, data):
        self._heard += data
        replies = b""
        while len(self._heard) >= 7:
            request, self._heard = self._heard[:7], self._heard[7:]
            register = request[2]
            assert request == bytes([0xDD, 0xA5, register, 0, 0xFF, 256 - register, 0x77]), request.hex()
            self.misses -= 1
            if self.misses < 0:
                replies += self._answer(register)
        return replies

    def _answer(self, register):
        pack = self.pack
        if register == 4:
            return reply(4, b"".join(word(volts * 1000) for volts in pack.voltages))
        if register != 3:
            return reply(register, b"", status=0x80)
        data = word(sum(pack.voltages) * 100) + word(pack.current * 100) + word(221) + word(440)
        data += word(0x77DD) + word(0x2C7C) + bytes(6)  # a cycle count that looks like an end and a start
        data += bytes([0x20, 50, 3, len(pack.voltages), len(pack.temperatures)])
        return reply(3, data + b"".join(word(2731 + 10 * degrees) for degrees in pack.temperatures))
