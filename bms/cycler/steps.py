"""A profile as the runner sees it: a flat list of steps, each with a current and the ways it can end."""

import hashlib
import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from bms.arrays import Floats

TIME_STEP_S = 1e-6  # times closer than this are the same time


@dataclass(frozen=True, eq=False)
class Trace:
    """Each current flows until its time, counted from the start."""

    ends_s: Floats
    currents_a: Floats

    def repeated(self, times: int) -> "Trace":
        starts = np.arange(times)[:, None] * self.ends_s[-1]
        return Trace((starts + self.ends_s).ravel(), np.tile(self.currents_a, times))

    @cached_property
    def extremes_a(self) -> tuple[float, float]:
        return float(self.currents_a.min()), float(self.currents_a.max())

    @property
    def intervals_s(self) -> Floats:
        return np.diff(self.ends_s, prepend=0.0)

    @property
    def mean_a(self) -> float:
        return float(self.currents_a @ self.intervals_s / self.ends_s[-1])


@dataclass(frozen=True)
class Step:
    """It ends on whichever condition comes first. Voltages are of any one cell."""

    current: float = 0.0  # positive charges; a trace's mean
    voltage: float | None = None  # held once reached
    seconds: float | None = None
    until_voltage: float | None = None
    until_ah: float | None = None
    until_current: float | None = None
    max_seconds: float | None = None  # lasting longer is a fault
    trace: Trace | None = None
    place: str = ""  # for messages

    @property
    def sign(self) -> int:
        """The way in which the voltage is expected to move."""
        return 1 if self.current > 0 else -1

    def peak_a(self, sign: int) -> float:
        """The largest current in that direction, as a magnitude."""
        low_a, high_a = self.trace.extremes_a if self.trace else (self.current, self.current)
        return max(0.0, high_a if sign > 0 else -low_a)

    def at(self, elapsed_s: float) -> tuple[float, float] | None:
        """The current due now and the time at which it ends, or None once the step's time is up."""
        end_s, elapsed_s = self.seconds or math.inf, elapsed_s + TIME_STEP_S
        if elapsed_s >= end_s:
            return None
        if self.trace is None:
            return self.current, end_s
        point = int(np.searchsorted(self.trace.ends_s, elapsed_s, side="right"))
        if point == len(self.trace.ends_s):
            return None
        return float(self.trace.currents_a[point]), min(end_s, float(self.trace.ends_s[point]))

    def __str__(self) -> str:
        if self.trace:
            action = f"trace from {-self.peak_a(-1) + 0:.3g} to {self.peak_a(1):.3g} A"
        elif self.current:
            action = f"{'charge' if self.current > 0 else 'discharge'} at {abs(self.current):.3g} A"
        else:
            action = "rest"
        if self.voltage:
            action += f", holding {self.voltage:.3f} V,"
        ends = [
            self.seconds and f"for {duration(self.seconds)}",
            self.until_ah and f"for {self.until_ah:.3g} Ah",
            self.until_voltage and f"until {self.until_voltage:.3f} V",
            self.until_current and f"until {self.until_current:.3g} A",
        ]
        return f"{action} {' or '.join(end for end in ends if end)}"


@dataclass(frozen=True)
class Profile:
    name: str
    steps: tuple[Step, ...]

    def fingerprint(self) -> str:
        """The same for the same steps, so that a run is resumed only with its own profile."""
        digest = hashlib.sha256()
        for step in self.steps:
            digest.update(repr(astuple(replace(step, trace=None, place=""))).encode())
        for trace in dict.fromkeys(step.trace for step in self.steps if step.trace):
            digest.update(np.round([trace.ends_s, trace.currents_a], 6).tobytes())
        return digest.hexdigest()[:16]


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
