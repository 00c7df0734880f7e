"""Emulated supplies, each with the traps that its users report."""

import re
from typing import ClassVar

from tests.emulators.instrument import Instrument


class Supply(Instrument):
    VOLTS = AMPERES = ""  # the headers of its two setpoints

    def flow(self, seconds):
        return self.regulate(self.own_limit_v, self.values[self.AMPERES], seconds)

    @property
    def own_limit_v(self):
        return self.values[self.VOLTS]


class RigolDp832(Supply):
    """The pack is on `channel`. The others feed something else, and must be left alone."""

    SWITCH, VOLTS, AMPERES = "OUTP", "SOUR:VOLT", "SOUR:CURR"
    SETTINGS: ClassVar = {VOLTS: 30.0, AMPERES: 3.0, "OUTP:OVP:VAL": 1.0, "OUTP:OVP": "OFF", "INST:NSEL": 3}
    channel = 1

    def execute(self, header, argument):
        if header != "INST:NSEL" and self.values["INST:NSEL"] != self.channel:
            self.complaints.append(f"on another channel: {header}")
            return None
        return super().execute(header, argument)

    def show(self, value, unit=""):
        return ("ON" if value else "OFF") if isinstance(value, bool) else super().show(value)

    def flow(self, seconds):
        if self.values["OUTP:OVP"] == "ON" and self.terminal_v > self.values["OUTP:OVP:VAL"]:
            self.switch(False)
        return super().flow(seconds) if self.on else 0.0


class SiglentSpd3303x(Supply):
    """The pack is on `channel`, and the other channel is on, feeding something else."""

    VOLTS, AMPERES = "VOLT", "CURR"
    SETTINGS: ClassVar = {VOLTS: 32.0, AMPERES: 3.2}
    AFTER_SETTING_S = BEFORE_READ_S = 0.1
    NO_ERROR, ERROR = "0 No Error", "-113 Undefined header"
    channel = 1

    def execute(self, header, argument):
        name = f"CH{self.channel}"
        if header == "SYST:STAT?":
            return f"0x{0x204 | 16 << (2 - self.channel) | self.on * 17 << (self.channel - 1):04X}"
        if header == "OUTP" and argument.startswith(f"{name},"):
            return self.switch(argument == f"{name},ON")
        if header.startswith(f"{name}:") or argument == name or header == "SYST:ERR?":
            return super().execute(header.removeprefix(f"{name}:"), argument)
        return super().execute(f"another channel: {header}", argument)


class KoradKa3005p(Supply):
    """Nothing ends a command or a reply. Near its setpoint, its voltmeter shows the setpoint."""

    VOLTS, AMPERES = "VSET1", "ISET1"
    SETTINGS: ClassVar = {VOLTS: 30.0, AMPERES: 5.0}
    AFTER_SETTING_S = AFTER_QUERY_S = 0.08
    COMMAND = re.compile(rb"VSET1:\d\d\.\d\d|ISET1:\d\.\d{3}|OUT[01]|([VI](SET|OUT)1|STATUS)\?")

    def next_command(self):
        if match := self.COMMAND.match(self._buffer):
            self._buffer = self._buffer[match.end() :]
            return match[0].decode()
        assert len(self._buffer) < 11, self._buffer
        return None

    def frame(self, reply):
        return reply

    def execute(self, header, argument):
        if header in ("OUT0", "OUT1"):
            return self.switch(header == "OUT1")
        if ":" in header:
            return super().execute(*header.split(":"))
        near = self.on and abs(self.terminal_v - self.own_limit_v) < 0.2
        return {
            "VSET1?": f"{self.values['VSET1']:05.2f}",
            "ISET1?": f"{self.values['ISET1']:.3f}K",  # with a stray sixth character
            "VOUT1?": f"{self.own_limit_v if near else self.terminal_v:05.2f}",
            "IOUT1?": f"{self.amperes:.3f}",
            "STATUS?": chr(0x40 if self.on else 0x0A),  # a raw byte, which may be a line feed
        }[header]


class KoradKa3005ps(KoradKa3005p):
    """It hears nothing until a line ends. Reports differ on whether its replies have an end."""

    reply_end = "\n"
    next_command = Instrument.next_command

    def frame(self, reply):
        return reply + self.reply_end


class EaPsb(Supply):
    SWITCH, VOLTS, AMPERES = "OUTP", "VOLT", "CURR"
    SETTINGS: ClassVar = {
        **dict.fromkeys(("VOLT", "POW", "SINK:POW", "SYST:CONF:UVD"), 0.0),
        **dict.fromkeys(("CURR", "SINK:CURR", "VOLT:PROT"), 60.0),
        "SYST:COMM:MON:TIMEOUT": 36000,
        "SYST:COMM:MON:ACTION": "OFF",
        "POW:STAG:AFT:REM": "AUTO",
        "SYST:CONF:UVD:ACT": "NONE",
    }
    AFTER_SETTING_S = 0.02
    remote, alarms, _fed = False, 0, 0.0
    decimals = 2  # it shows four digits of its rating, so a larger model has fewer

    def execute(self, header, argument):
        self.watch()
        self._fed = self.circuit.now()
        if header == "SYST:LOCK":
            self.remote = argument == "ON"
        elif header == "STAT:QUES:COND?":
            return str(self.alarms | self.remote << 10 | self.on << 11)
        elif header == "MEAS:CURR?":
            return self.show(self.amperes, "A")
        elif "?" not in header and not self.remote:
            self.errors.append('-201,"Invalid while in local"')
        else:
            self.alarms *= header != "SYST:ERR?"  # reading the queue acknowledges them
            return super().execute(header, argument)
        return None

    def show(self, value, unit=""):
        if isinstance(value, bool):
            return "ON" if value else "OFF"
        return value if isinstance(value, str) else f"{value:.{self.decimals}f} {unit}".strip()

    def watch(self):
        silent_s = self.circuit.now() - self._fed
        if self.values["SYST:COMM:MON:ACTION"] == "ON" and silent_s > self.values["SYST:COMM:MON:TIMEOUT"]:
            self.remote = False
            if self.values["POW:STAG:AFT:REM"] == "OFF":
                self.switch(False)

    def flow(self, seconds):
        self.watch()
        volts, values = self.circuit.pack_v, self.values
        source_a = min(values["CURR"], values["POW"] / volts)
        sink_a = min(values["SINK:CURR"], values["SINK:POW"] / volts)
        target_v = self.own_limit_v
        return self.on * (
            self.regulate(target_v, source_a, seconds) or self.regulate(target_v, -sink_a, seconds)
        )
