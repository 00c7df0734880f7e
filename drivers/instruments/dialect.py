"""The table that describes an instrument's commands, for ours and for one in a user's config.

A table is refused unless it sets, and reads back, both the current and the instrument's own voltage limit.
"""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bms.schema import Schema, suggest

FIELDS = ("channel", "current", "voltage", "over_voltage", "under_voltage", "power", "range", "watchdog")
UNKNOWN_STEP, UNKNOWN_STEPS = 0.01, 4000  # the coarser of two decimals and 12 bits of the rating
COARSEST_SHARE = 0.002  # of its rating: no instrument is set more coarsely, however few digits it prints
_NUMBER_FIELDS = set(FIELDS) - {"channel", "range"}
_PLACEHOLDER = re.compile(r"\{(\w+)(:(?:0\d)?\.\df)?\}")


def _check_command(text: str) -> str:
    if not (text.isascii() and text.isprintable()) or ";" in text:
        raise ValueError("write one command, in plain ASCII, with no ';'")
    for name, number_format in _PLACEHOLDER.findall(text):
        if name not in FIELDS:
            raise ValueError(f"unknown placeholder {name!r}. {suggest(name, FIELDS)}")
        if number_format and name not in _NUMBER_FIELDS:
            raise ValueError(f"{{{name}}} takes no format")
    if re.search("[{}]", _PLACEHOLDER.sub("", text)):
        raise ValueError("write a placeholder as {current} or {current:.3f}")
    return text


def _check_fixed(text: str) -> str:
    if any(name != "channel" for name, _ in _PLACEHOLDER.findall(text)):
        raise ValueError("only {channel} may stand in this command")
    return text


Command = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_check_command)]
Fixed = Annotated[Command, AfterValidator(_check_fixed)]
LineEnd = Literal["\n", "\r\n", ""]


class Setting(Schema):
    """A command, a query that reads it back, or both."""

    send: Command | None = None
    ask: Fixed | None = None
    or_ask: Fixed | None = None  # for firmware that gives no answer to `ask`, or one without that field
    expect: Command | None = None  # a number, a placeholder, or words with | between them
    field: int = Field(1, ge=-20, le=20)  # which of the reply's comma-separated fields; -1 is the last

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if (self.ask is None) != (self.expect is None) or not (self.send or self.ask):
            raise ValueError("give send, or ask with expect, or all three")
        if (self.or_ask and not self.ask) or not self.field:
            raise ValueError("or_ask needs an ask, and field counts from 1, or from -1 at the end")
        return self


class Role(Schema):
    """How to make the instrument a load, or a supply."""

    setup: tuple[Setting, ...] = Field((), max_length=50)
    current: tuple[Setting, ...] = Field(max_length=50)
    live: bool = True  # whether `current` may be sent with the output on

    @model_validator(mode="after")
    def _check_read_back(self) -> Self:
        for name, settings in (("{voltage}", self.setup + self.current), ("{current}", self.current)):
            if not any(setting.expect == name for setting in settings):
                raise ValueError(f'no setting reads back {name}. Add one with expect = "{name}"')
        return self


class Dialect(Schema):
    max_current: float = Field(gt=0)
    max_voltage: float = Field(gt=0)
    max_power: float = Field(gt=0)
    channels: int = Field(1, ge=1, le=8)
    ranges: dict[Fixed, float] = Field({}, max_length=10)  # each value of {range}, and its most amperes
    current_step_a: float | None = Field(None, gt=0, le=1)  # in which it is set, where that is known
    voltage_step_v: float | None = Field(None, gt=0, le=1)
    meter_lag_s: float = Field(0.0, ge=0, le=3)  # how old a measurement may be
    meter_error_v: float = Field(0.0, ge=0, le=1)  # beyond an ordinary meter's; with any, it reads no cell

    baud: int = Field(9600, ge=300, le=4_000_000)
    line_end: LineEnd = "\n"
    reply_length: int | None = Field(None, ge=1, le=100)  # of a number, where a reply may have no line end
    pause_s: float = Field(0.0, ge=0, le=1)  # after a setting, or a status byte
    query_pause_s: float = Field(0.0, ge=0, le=1)
    read_pause_s: float = Field(0.0, ge=0, le=0.4)  # from a query to its read, on USBTMC
    timeout_s: float = Field(1.0, gt=0, le=10)
    change_s: float = Field(0.3, ge=0)  # from one current to the next
    sync: Fixed | None = None  # asked after every setting
    select: Fixed | None = None  # sent before a channel is used

    on: Fixed
    off: Fixed
    remote: Fixed | None = None  # sent before setting up, and before switching off
    local: Fixed | None = None  # sent on leaving, once off
    state: Fixed
    state_format: Literal["word", "hex", "byte"] = "word"
    state_bit: int = Field(0, ge=0, le=31)  # set when channel 1 is on; the other channels follow it
    measure_voltage: Fixed
    measure_current: Fixed
    alarms: Fixed | None = None  # answers with a number in which no bit of `alarm_mask` may be set
    alarm_mask: int = Field(0xFFFF, ge=0)
    errors: Fixed | None = None  # answers with 0 first when there is none

    load: Role | None = None
    supply: Role | None = None

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if not self.line_end and self.reply_length is None:
            raise ValueError("with no line_end, give reply_length")
        roles = [role for role in (self.load, self.supply) if role]
        commands = [setting.send or "" for role in roles for setting in role.setup + role.current]
        if not self.ranges and any("{range}" in command for command in commands):
            raise ValueError("a command uses {range}, so give ranges")
        return self

    def resolution(self, expect: str) -> tuple[float, float]:
        """The step in which this placeholder is set, and the most that a reply's rounding may excuse."""
        volts = self.voltage_step_v, self.max_voltage
        step, rating = {
            **dict.fromkeys(("{voltage}", "{over_voltage}", "{under_voltage}"), volts),
            "{current}": (self.current_step_a, self.max_current),
            "{power}": (None, self.max_power),
        }.get(expect, (None, 0.0))
        return step or max(UNKNOWN_STEP, rating / UNKNOWN_STEPS), COARSEST_SHARE * rating

    def range_for(self, current_a: float) -> str:
        """The finest range that holds this current, or else the widest."""
        names = sorted(self.ranges, key=self.ranges.__getitem__) or [""]
        return next((name for name in names[:-1] if current_a <= self.ranges[name]), names[-1])
