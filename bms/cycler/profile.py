"""Reads a profile file into steps, or names the step that is wrong. Every step that it returns has an end."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from bms.cycler.steps import Profile, Step, Trace
from bms.cycler.trace import MAX_POINTS, read_trace
from bms.errors import ConfigError
from bms.files.text import read_toml
from bms.schema import Schema, parse

MAX_STEPS = 100_000  # after repeats; a year of five-minute steps
MAX_DEPTH = 8  # of repeats within repeats
MAX_SECONDS = 1e8  # three years

# Strict, since `current = true` must not pass for 1 A.
Seconds = Annotated[float, Field(ge=0.1, le=MAX_SECONDS, strict=True)]
Volts = Annotated[float, Field(gt=0, strict=True)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]
ENDS = ("seconds", "until_voltage", "until_ah", "until_current")


class StepTable(Schema):
    current: Signed | None = None
    voltage: Volts | None = None
    trace: str | None = Field(None, pattern=r"^[^\x00]+$")
    scale: Signed | None = None
    steps: list["StepTable"] | None = Field(None, min_length=1)
    repeat: int = Field(1, ge=1, le=MAX_STEPS, strict=True)
    seconds: Seconds | None = None
    until_voltage: Volts | None = None
    until_ah: Signed | None = None
    until_current: Signed | None = None
    max_seconds: Seconds | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        given = self.model_fields_set - {"repeat"}
        if len(given & {"current", "trace", "steps"}) != 1:
            raise ValueError("give one of current (0 rests), trace, or steps to repeat")
        if self.steps:
            kind, allowed = "a repeat", {"steps"}
        elif self.trace:
            kind, allowed = "a trace", {"trace", "scale", "seconds", "until_voltage", "until_ah"}
        elif self.current == 0:
            kind, allowed = "a rest", {"current", "seconds"}
        else:
            kind, allowed = "a constant current", {"current", "voltage", "max_seconds", *ENDS}
        if given - allowed:
            raise ValueError(f"{kind} takes no {min(given - allowed)}. Remove it")
        if "current" in given and not given & set(ENDS):
            raise ValueError(f"it has no end. Add {' or '.join(end for end in ENDS if end in allowed)}")
        if 0 in (self.until_ah, self.until_current, self.scale):
            raise ValueError("until_ah, until_current and scale cannot be 0")
        if self.until_current and abs(self.until_current) >= abs(self.current or 0):
            raise ValueError("until_current must be smaller than current")
        if self.voltage and given & set(ENDS) == {"until_voltage"}:
            raise ValueError("a held voltage needs until_current, until_ah or seconds to end it")
        return self


class ProfileFile(Schema):
    steps: list[StepTable] = Field(min_length=1)


def load_profile(path: Path) -> Profile:
    tables = parse(ProfileFile, read_toml(path), str(path)).steps
    traces = cache(lambda name: read_trace(path.parent / name))
    return Profile(path.name, tuple(_flatten(tables, f"{path}: ", traces, 1)))


def _flatten(tables: list[StepTable], prefix: str, traces: Callable[[str], Trace], depth: int) -> list[Step]:
    steps: list[Step] = []
    for number, table in enumerate(tables, 1):
        place = f"{prefix}steps[{number}]"
        if depth > MAX_DEPTH:
            raise ConfigError(f"{place}: repeats are nested more than {MAX_DEPTH} deep. Flatten them.")
        if table.steps:
            once = _flatten(table.steps, f"{place}.", traces, depth + 1)
        else:
            once = [_step(table, place, traces)]
        times = 1 if table.trace else table.repeat
        if len(steps) + times * len(once) > MAX_STEPS:
            raise ConfigError(f"{place}: the profile passes {MAX_STEPS:,} steps. Split it into several runs.")
        steps += once * times
    return steps


def _step(table: StepTable, place: str, traces: Callable[[str], Trace]) -> Step:
    current, seconds, trace = table.current or 0.0, table.seconds, None
    if table.trace:
        trace = traces(table.trace)
        if len(trace.ends_s) * table.repeat > MAX_POINTS:
            raise ConfigError(f"{place}: repeated, the trace passes {MAX_POINTS:,} points. Repeat it less.")
        # Repeats join into one step, so that an end on voltage ends them all.
        trace = Trace(trace.ends_s, trace.currents_a * (table.scale or 1.0)).repeated(table.repeat)
        current, seconds = trace.mean_a, min(seconds or MAX_SECONDS, float(trace.ends_s[-1]))
    voltage, until_voltage = table.voltage, table.until_voltage
    if table.until_current and not voltage:
        # A current tails off only under a held voltage.
        voltage, until_voltage = until_voltage, None
    return Step(
        current=current,
        voltage=voltage,
        seconds=seconds,
        until_voltage=until_voltage,
        until_ah=table.until_ah and abs(table.until_ah),
        until_current=table.until_current and abs(table.until_current),
        max_seconds=table.max_seconds,
        trace=trace,
        place=place,
    )
