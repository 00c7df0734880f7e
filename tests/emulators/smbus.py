"""Stands in for the `smbus2` module, with an INA226 or INA228 at 0x40 on bus 1. Put it in `sys.modules`.

It has no way to write, so a driver that tries fails its test.
"""

import errno
import os
import random
from types import SimpleNamespace

from tests.emulators.wire import Fault

POWER_ON = {
    "INA226": {0x00: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260},
    "INA228": {0x00: 0x0000, 0x01: 0xFB68, 0x3E: 0x5449, 0x3F: 0x2281},
}


class Smbus:
    def __init__(self, chip, shunt_volts):
        self.chip, self.shunt_volts = chip, shunt_volts  # the latter is a function
        self.registers = dict(POWER_ON[chip])
        self.fault, self.enabled = Fault.NONE, True
        self._random = random.Random(0)

    def SMBus(self, bus):
        if bus != 1 or not self.enabled:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return SimpleNamespace(read_i2c_block_data=self._read, close=lambda: None)

    def _read(self, address, register, length):
        unacknowledged = self.fault is Fault.SILENCE or (
            self.fault is Fault.NOISE and self._random.random() < 0.05
        )
        if address != 0x40 or unacknowledged:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        if self.fault is Fault.CORRUPT:  # the data line is stuck low, which passes for an acknowledgement
            return [0] * length
        if (self.chip, register) == ("INA226", 0x01):
            data = self._counts(2.5e-6, 16).to_bytes(2, signed=True)
        elif (self.chip, register) == ("INA228", 0x04):
            step_v = 78.125e-9 if self.registers[0] & 0x10 else 312.5e-9
            data = (self._counts(step_v, 20) << 4).to_bytes(3, signed=True)
        else:
            data = self.registers.get(register, 0).to_bytes(2)
        return list(data.ljust(length, b"\xff")[:length])

    def _counts(self, step_v, bits):
        return min(max(round(self.shunt_volts() / step_v), -(2 ** (bits - 1))), 2 ** (bits - 1) - 1)
