"""What emulated boards have in common, and an RS485 line for several. None shares code with a driver."""

import re
import time
from types import SimpleNamespace

from crccheck.crc import Crc16Modbus

from tests.emulators.wire import Device


def word(value):
    return (round(value) % 0x10000).to_bytes(2, "big")


def sealed(frame):
    """With its Modbus CRC."""
    return frame + Crc16Modbus.calc(frame).to_bytes(2, "little")


class Board(Device):
    """It picks its own maker's requests out of all that it hears. `answer` fails the test on a write."""

    request = b"(?!)"  # a pattern for any well-formed request, be it a read or not
    overvoltage = False  # then it flags that, and opens its charge switch
    _heard = b""
    _live = None

    def freeze(self):
        """Go on sending valid frames, with the readings of this moment."""
        self._live = pack = self.pack
        self.pack = SimpleNamespace(
            voltages=list(pack.voltages), current=pack.current, temperatures=list(pack.temperatures)
        )

    def thaw(self):
        self.pack = self._live

    def receive(self, data):
        self._heard += data
        replies = b""
        while match := re.search(self.request, self._heard, re.DOTALL):
            self._heard = self._heard[match.end() :]
            replies += self.answer(match[0])
        self._heard = self._heard[-64:]
        return replies

    def answer(self, request):
        raise NotImplementedError


class ModbusBoard(Board):
    address = 1

    def receive(self, data):
        """A frame ends at a pause, which here is the end of what the host wrote."""
        if data[0] == self.address and len(data) > 4 and data == sealed(data[:-2]):
            return self.answer(data[:-2])
        return b""


class Rs485(Device):
    """Boards on one line. With `baud`, requests and replies take their real time, in which none may talk."""

    def __init__(self, *boards, baud=None, delay_s=0.05, echoes=False):
        self.boards, self.unplugged = boards, set()
        self.baud, self.delay_s, self.echoes = baud, delay_s, echoes
        self.sent, self.times = [], []  # all that the host wrote, and when
        self.collisions = 0
        self.waiting, self._next_byte_at = b"", 0.0
        if baud:
            self.period_s = 0.016  # as a USB adapter passes bytes on

    def receive(self, data):
        self.sent.append(data)
        self.times.append(time.monotonic())
        replies = b"".join(board.receive(data) for board in self.boards if board not in self.unplugged)
        if self.baud:
            # After half a second the host may give up, and only a busy machine makes a reply that late.
            self.collisions += bool(self.waiting) and self.times[-1] - self.times[-2] < 0.5
            self._next_byte_at = time.monotonic() + 10 * len(data) / self.baud + self.delay_s
            self.waiting, replies = replies, b""
        return data * self.echoes + replies

    def tick(self):
        count = max(0, int((time.monotonic() - self._next_byte_at) * self.baud / 10))
        piece, self.waiting = self.waiting[:count], self.waiting[count:]
        self._next_byte_at += 10 * len(piece) / self.baud
        return piece
