"""A Linduino running the DC590B sketch, with a chain on its SPI pins. It shares no code with the driver.

It keeps the chain's time: a character takes 87 us, delays are added and not slept, and each USB round trip
is long enough for the links to go idle.
"""

from collections import deque

from tests.emulators.wire import Device

CHARACTER_S, ROUND_TRIP_S, BUFFER_CHARACTERS = 10 / 115_200, 0.008, 64
ARGUMENTS = {"S": 2, "T": 2, "D": 4, "M": 1}


class Dc590(Device):
    """`now` gives the time that passes outside; by default none does, however busy the machine."""

    def __init__(self, chain, now=lambda: 0.0, enhanced=False):
        self.chain, self.enhanced = chain, enhanced
        self.spi_mode = 0
        self.booting_for = 0  # writes that are lost to the boot loader
        self._now, self._spent_s = now, 0.0
        self._command, self._selected = "", False

    def connected(self):
        return b"hello\n"

    def receive(self, data):
        if self.booting_for:
            self.booting_for -= 1
            return b"" if self.booting_for else b"hello\n"
        outside, reply, taken_at = self._now(), "", deque(maxlen=BUFFER_CHARACTERS)
        arrival = self._spent_s = self._spent_s + ROUND_TRIP_S
        for character in data.decode("latin-1"):
            arrival += CHARACTER_S
            if len(taken_at) == BUFFER_CHARACTERS and taken_at[0] > arrival:
                continue  # it came during a delay, to a full buffer
            self._spent_s = max(self._spent_s, arrival)
            taken_at.append(self._spent_s)
            self._command += character
            if len(self._command) > ARGUMENTS.get(self._command[0], 0):
                command, self._command = self._command, ""
                reply += self._run(command[0], command[1:], outside + self._spent_s)
        return reply.encode()

    def _run(self, letter, argument, now):
        if letter in "STR":
            byte = self.chain.shift(_number(argument), now) if self._selected else 0xFF
            return "" if letter == "S" else f"{byte:02X}"
        if letter == "x" and not self._selected:
            self._selected = True
            self.chain.select(now)
        elif letter == "X" and self._selected:
            self._selected = False
            self.chain.release(now)
        elif letter == "D":
            self._spent_s += _number(argument) / 1000
        elif letter == "M" and self.enhanced and argument in "0123":
            self.spi_mode = int(argument)
        elif letter == "i":
            return f"USBSPI,PIC,0{1 + self.enhanced},01,DC,DC590,{'-' * 22}\n\0"
        return {"Z": "\n", "P": "P"}.get(letter, "")


def _number(digits):
    try:
        return int(digits, 16)
    except ValueError:
        return 0
