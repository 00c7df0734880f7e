"""What emulated loads and supplies have in common. They share no code or table with the driver.

`complaints` collects whatever a real instrument would take badly: an unknown command, or one too soon.
"""

import errno
import os
import time
from types import SimpleNamespace
from typing import ClassVar

from tests.emulators.wire import Device


class Instrument(Device):
    SWITCH = ""  # the header that takes ON and OFF
    SETTINGS: ClassVar[dict] = {}  # headers that only hold a value, as found at power-on
    AFTER_SETTING_S = AFTER_QUERY_S = 0.0
    BEFORE_READ_S = 0.0  # on USBTMC, a read that follows its query sooner than this times out
    NO_ERROR, ERROR = '0,"No error"', '-113,"Undefined header"'

    def __init__(self, circuit, paced=True):
        self.circuit, self.paced = circuit, paced
        self.values = dict(self.SETTINGS)
        self.on, self.amperes = False, 0.0
        self.gain = 1.0  # the share of the set current that flows; 0 is a blown fuse
        self.diode_v = 0.0  # dropped in a supply's lead
        self.heard, self.complaints, self.errors = [], [], []
        self.switched = []  # (real time, on, the values then)
        self.ignores = lambda command: False
        self.garbles = lambda command: False  # a setting then raises an error, and a reply is junk
        self._buffer = b""
        self._earliest = 0.0
        circuit.instruments.append(self)
        circuit.step(0)

    def receive(self, data):
        self._buffer += data
        replies = b""
        while (command := self.next_command()) is not None:
            replies += self._handle(command).encode("latin-1")
        return replies

    def connected(self):
        self._buffer = b""
        return b""

    def usbtmc_calls(self):
        """Stands in for `os` in the driver, since a pty does not tell the device when the host reads."""
        written = [0.0]

        def write(fd, data):
            written[0] = time.monotonic()
            return os.write(fd, data)

        def read(fd, count):
            if time.monotonic() - written[0] < self.BEFORE_READ_S:
                raise OSError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT))
            return os.read(fd, count)

        return SimpleNamespace(**vars(os) | {"read": read, "write": write})

    def next_command(self):
        line, ended, rest = self._buffer.partition(b"\n")
        if not ended:
            return None
        self._buffer = rest
        return line.decode("ascii").strip()

    def _handle(self, command):
        self.heard.append(command)
        self._check_pace(command)
        if self.ignores(command):
            return ""
        if self.garbles(command):
            self.errors.append(self.ERROR)
            return "#?!#?\n" if "?" in command else ""
        header, _, argument = command.lstrip(":").partition(" ")
        with self.circuit.lock:
            self.circuit.advance()
            reply = self.execute(header, argument)
            if "?" not in command:
                self.circuit.step(0)
        return "" if reply is None else self.frame(reply)

    def _check_pace(self, command):
        """Counted from the last reply, so that this thread's own lateness cannot raise a complaint."""
        if self.paced and time.monotonic() < self._earliest:
            self.complaints.append(f"too soon: {command}")
        if "?" in command:
            self._earliest = time.monotonic() + self.AFTER_QUERY_S
        else:
            self._earliest += self.AFTER_SETTING_S

    def frame(self, reply):
        return reply + "\n"

    def execute(self, header, argument):
        if header == self.SWITCH and argument in ("ON", "OFF"):
            return self.switch(argument == "ON")
        if header == self.SWITCH + "?":
            return self.show(self.on)
        if header == "MEAS:VOLT?":
            return self.show(self.terminal_v, "V")
        if header == "MEAS:CURR?":
            return self.show(abs(self.amperes), "A")
        if header == "SYST:ERR?" and self.NO_ERROR:
            return self.errors.pop(0) if self.errors else self.NO_ERROR
        if header in self.values:
            self.values[header] = type(self.values[header])(argument)
        elif header.endswith("?") and header[:-1] in self.values:
            return self.show(self.values[header[:-1]])
        else:
            self.complaints.append(f"unknown: {header} {argument}")
            self.errors.append(self.ERROR)
        return None

    def show(self, value, unit=""):
        if isinstance(value, bool):
            return str(int(value))
        return value if isinstance(value, str) else f"{value:.4f}"

    def switch(self, on):
        if on != self.on:
            self.on = on
            self.switched.append((time.monotonic(), on, dict(self.values)))

    @property
    def terminal_v(self):
        return self.circuit.pack_v + self._drop_v

    @property
    def _drop_v(self):
        return self.amperes * self.circuit.leads_ohm + self.diode_v * (self.amperes > 0)

    def regulate(self, volts, amperes, seconds):
        """A current, reduced as far as it takes to keep the terminals short of a voltage."""
        return self.circuit.plant.current_to_hold(volts - self._drop_v, amperes, seconds) if amperes else 0.0

    def flow(self, seconds):
        """The current while on; positive charges."""
        raise NotImplementedError

    @property
    def own_limit_v(self):
        """The voltage that it would keep to if the host died; None if there is none."""
        raise NotImplementedError
