"""Stands in for the `spidev` module, with a chain on /dev/spidev0.0 and 1.0. Put it in `sys.modules`."""

import errno
import os
import random
import threading
import time

from tests.emulators.wire import Fault

MAX_TRANSFER_BYTES = 4096
LONGEST_STALL_S = 0.0005


class Spidev:
    def __init__(self, chain, node):
        self.chain, self.node = chain, node  # `node` is a file that takes the device's place for locks
        self.fault = Fault.NONE
        self.error = None  # an errno, for every call to fail with
        self.lock = threading.RLock()
        self._random = random.Random(0)
        self._now, self._last_call, self._after_pulse = 0.0, time.monotonic(), False
        node.touch()

    def SpiDev(self):
        return Handle(self)

    def check(self):
        if self.error:
            raise OSError(self.error, os.strerror(self.error))

    def transfer(self, data, hz):
        # Real time passes, so the links may go idle after any command. Only between a wake-up pulse and
        # what follows it is a stall of the test machine forgiven.
        elapsed, self._last_call = time.monotonic() - self._last_call, time.monotonic()
        self._now += min(elapsed, LONGEST_STALL_S) if self._after_pulse else elapsed
        self._after_pulse = len(data) == 1
        self.chain.select(self._now)
        reply = []
        for byte in data:
            self._now += 8 / hz
            reply.append(self.chain.shift(byte, self._now))
        self.chain.release(self._now)
        if self.fault is Fault.SILENCE:
            return [0xFF] * len(data)
        if self.fault is Fault.CORRUPT or (self.fault is Fault.NOISE and self._random.random() < 0.2):
            reply[self._random.randrange(len(reply))] ^= 1 << self._random.randrange(8)
        if self.fault is Fault.SPLIT and self._random.random() < 0.2:  # chip select bounces
            cut = self._random.randrange(len(reply))
            reply[cut:] = [0xFF] * (len(reply) - cut)
        return reply


class Handle:
    def __init__(self, bus):
        self._bus, self._file = bus, None
        self._mode, self.max_speed_hz = 0, 125_000_000

    @property
    def mode(self):
        return self._mode

    @mode.setter
    def mode(self, mode):
        if self._number == 1 and mode & 1:  # a Pi's auxiliary SPI has no second clock phase
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._mode = mode

    def open(self, bus, device):
        self._bus.check()
        if (bus, device) not in ((0, 0), (1, 0)):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        self._file, self._number = self._bus.node.open(), bus

    def fileno(self):
        return self._file.fileno()

    def close(self):
        if self._file:
            self._file.close()

    def xfer2(self, data):
        assert not self._file.closed and len(data) <= MAX_TRANSFER_BYTES
        self._bus.check()
        if self.mode not in (0, 3) or self.max_speed_hz > 1_000_000:
            return [0xFF] * len(data)
        with self._bus.lock:
            return self._bus.transfer(data, self.max_speed_hz)
