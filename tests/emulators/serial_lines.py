"""A home-made board that prints its readings, from the documented format alone."""

from tests.emulators.board import Board
from tests.emulators.wire import Device


def with_checksum(text):
    checksum = 0
    for character in text.encode():
        checksum ^= character
    return f"${text}*{checksum:02X}\r\n".encode()


class LinesBoard(Board):
    period_s = 0.02

    def __init__(self, pack):
        self.pack = pack

    def connected(self):
        return b"booting\r\n"

    def receive(self, data):
        raise AssertionError("the driver should only listen")

    def tick(self):
        voltages = ",".join(f"{volts:.3f}" for volts in self.pack.voltages)
        temperatures = ",".join(f"{degrees:.1f}" for degrees in self.pack.temperatures)
        protection = "0,1,7" if self.overvoltage else "1,1"
        return with_checksum(f"BMS V={voltages} I={self.pack.current:.2f} T={temperatures} P={protection}")


class Talker(Device):
    """Repeats the same text."""

    period_s = 0.01

    def __init__(self, text):
        self.text = text

    def tick(self):
        return self.text
