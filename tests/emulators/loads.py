"""Emulated loads, each with the traps that its users report."""

import re
import time
from typing import ClassVar

from tests.emulators.instrument import Instrument


class RigolDl3021(Instrument):
    """Von is latched, as from the factory, so only battery mode stops it. Its meter is slow to renew."""

    SWITCH = "SOUR:INP:STAT"
    SETTINGS: ClassVar = {
        "SOUR:FUNC:MODE": "FIX",
        "SOUR:CURR:LEV:IMM": 3.0,
        "SOUR:CURR:VON": 0.0,
        "CURR:VLIM": 155.0,  # an upper limit, which stops no discharge
        "SOUR:BATT:RANG": "MIN",
        "SOUR:BATT:LEV:IMM": 3.0,
        "SOUR:BATT:VST": 0.0,
        "SOUR:BATT:VEN": 0,
        "SOUR:BATT:CEN": 1,  # left by an earlier test, whose charge and time are used up
        "SOUR:BATT:TEN": 1,
    }
    RENEWAL_S = 1.1
    _renewal = None

    def execute(self, header, argument):
        if self._renewal != (renewal := self.circuit.now() // self.RENEWAL_S):
            self._renewal = renewal
            self._meter = {"MEAS:VOLT?": self.terminal_v, "MEAS:CURR?": abs(self.amperes)}
        if header in self._meter:
            return self.show(self._meter[header])
        reply = super().execute(header, argument)
        most_a = 4.0 if self.values["SOUR:BATT:RANG"] == "MIN" else 40.0
        self.values["SOUR:BATT:LEV:IMM"] = min(self.values["SOUR:BATT:LEV:IMM"], most_a)
        return reply

    def show(self, value, unit=""):
        return str(value) if isinstance(value, int) and not isinstance(value, bool) else super().show(value)

    def frame(self, reply):
        return reply + "\n0"  # junk follows the line

    def flow(self, seconds):
        values = self.values
        if values["SOUR:FUNC:MODE"] != "BATT":
            return -values["SOUR:CURR:LEV:IMM"]
        amperes = -values["SOUR:BATT:LEV:IMM"]
        at_stop = self.own_limit_v and self.regulate(self.own_limit_v, amperes, seconds) != amperes
        if at_stop or values["SOUR:BATT:CEN"] or values["SOUR:BATT:TEN"]:
            self.switch(False)
        return amperes * self.on

    @property
    def own_limit_v(self):
        armed = self.values["SOUR:FUNC:MODE"] == "BATT" and self.values["SOUR:BATT:VEN"]
        return self.values["SOUR:BATT:VST"] if armed else None


class SiglentSdl1020x(Instrument):
    SWITCH = "INP"
    SETTINGS: ClassVar = {"FUNC": "VOLT", "CURR:IRANG": 5, "CURR": 3.0, "VOLT:LEV:ON": 0.0, "VOLT:LATC": "ON"}
    NO_ERROR, ERROR = "+0, No error", "-113, Undefined header\n"  # a real error ends in two line feeds

    def __init__(self, circuit, paced=True):
        super().__init__(circuit, paced)
        self.errors = [self.ERROR] * 2  # left by an earlier connection
        self.stall_s = 0.0  # before the next reply
        self._busy = False

    def receive(self, data):
        replies = super().receive(data)
        if replies and self.stall_s:
            time.sleep(self.stall_s)
            self.stall_s = 0.0
        return replies

    def execute(self, header, argument):
        if self._busy and header != "*OPC?" and self.paced:
            self.complaints.append(f"garbled by a burst: {header}")
        self._busy = "?" not in header
        if header == "*OPC?":
            return "1"
        if header == "FUNC?":
            return {"CURR": "CURRENT", "VOLT": "VOLTAGE"}[self.values["FUNC"]]
        if header == "VOLT:LATC?":
            return self.show(self.values["VOLT:LATC"] == "ON")
        if header == "FUNC":
            self.switch(False)
        reply = super().execute(header, argument)
        self.values["CURR"] = min(self.values["CURR"], float(self.values["CURR:IRANG"]))  # with no error
        return reply

    def flow(self, seconds):
        assert self.values["FUNC"] == "CURR"
        return self.regulate(self.own_limit_v or 0.0, -self.values["CURR"], seconds)

    @property
    def own_limit_v(self):
        return self.values["VOLT:LEV:ON"] if self.values["VOLT:LATC"] == "OFF" else None


class KoradKel103(Instrument):
    SWITCH = "INP"
    AFTER_SETTING_S = AFTER_QUERY_S = 0.05
    NO_ERROR = None  # it has no error queue

    def __init__(self, circuit, paced=True):
        super().__init__(circuit, paced)
        self._slots, self._battery = {}, None
        self.read_back = "RCL:BATT?"  # or "BATT?", as a firmware might have it

    def execute(self, header, argument):
        if header == "BATT":
            slot, *fields = re.fullmatch(r"(\d),(.+)A,(.+)A,(.+)V,(.+)AH,(.+)M", argument).groups()
            range_a, amperes, *stops = map(float, fields)
            self._slots[slot] = (range_a, min(amperes, range_a), *stops)
        elif header == "RCL:BATT":
            self._battery = self._slots.get(argument, self._battery)
            self.switch(False)
        elif header == "FUNC?":
            return "BATTERY" if self._battery else "CV"
        elif header == "BATT?" == self.read_back:
            return "1,{}A,{}A,{}V,{}AH,{}M".format(*self._slots.get("1", [0] * 5))
        elif header == "RCL:BATT?" == self.read_back:
            return "{:.3f}A, {:.3f}A, {:.3f}V, {:.3f}AH, {:.3f}M".format(*self._battery or [0] * 5)
        else:
            return super().execute(header, argument)  # where :VOLT and :CURR are complaints
        return None

    def show(self, value, unit=""):
        return ("ON" if value else "OFF") if isinstance(value, bool) else f"{value:.4f}{unit}"

    def flow(self, seconds):
        if self.terminal_v < self.own_limit_v:
            self.switch(False)
        return -self._battery[1] if self.on else 0.0

    @property
    def own_limit_v(self):
        return self._battery and self._battery[2]


class Bk8600(Instrument):
    """It has no built-in dialect."""

    SWITCH = "INP"
    SETTINGS: ClassVar = {"FUNC": "VOLT", "CURR": 0.0, "VOLT:ON": 0.0, "VOLT:LATC": "ON"}
    remote = False

    def execute(self, header, argument):
        if header in ("SYST:REM", "SYST:LOC"):
            self.remote = header == "SYST:REM"
        elif self.remote or "?" in header:
            return super().execute(header.replace(":DC?", "?"), argument)
        return None

    def flow(self, seconds):
        return self.regulate(self.own_limit_v or 0.0, -self.values["CURR"], seconds)

    @property
    def own_limit_v(self):
        return self.values["VOLT:ON"] if self.values["VOLT:LATC"] == "OFF" else None
