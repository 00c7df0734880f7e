"""Checks a profile against the limits and the instruments before anything is opened, and times it.

In a plan, every step ends inside the limits and has a longest time.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from bms.arrays import Floats
from bms.cycler.envelope import Envelope
from bms.cycler.steps import Profile, Step, duration
from bms.errors import ConfigError

OVERSTAY = 1.5  # times what the charge should take; a nominal capacity is not wrong by more
OVERSTAY_S = 60.0  # added, for the shortest steps
HOLD_S, LONGEST_HOLD_S = 1200.0, 4 * 3600.0  # what a held voltage usually adds, and at most
UNKNOWN_LONGEST_S = 24 * 3600.0  # where no capacity is known: a slow test at C/20 still fits
START_SOC = 0.5  # only for the expected duration
SMALLEST_CURRENT_A = 0.001  # instruments are set to the milliampere
MAX_STEPS_SHOWN = 500


@dataclass(frozen=True)
class Plan:
    profile: Profile
    envelope: Envelope
    expected_s: tuple[float, ...]  # for each step

    def peak_a(self, sign: int) -> float:
        return max(step.peak_a(sign) for step in set(self.profile.steps))

    @cached_property
    def _later_s(self) -> Floats:
        return np.asarray(np.sum(self.expected_s) - np.cumsum(self.expected_s))

    def remaining_s(self, index: int, step_s: float) -> float:
        return round(max(float(self._later_s[index]) + max(self.expected_s[index] - step_s, 0.0), 0.0), 1)

    def describe(self) -> list[str]:
        steps = self.profile.steps
        lines = [f"{number:>5}  {step}" for number, step in enumerate(steps[:MAX_STEPS_SHOWN], 1)]
        if len(steps) > MAX_STEPS_SHOWN:
            lines.append(f"       and {len(steps) - MAX_STEPS_SHOWN:,} more")
        return lines + self.summary()

    def summary(self) -> list[str]:
        envelope, steps = self.envelope, self.profile.steps
        longest_s = sum(min(step.seconds or math.inf, step.max_seconds or math.inf) for step in steps)
        lines = [
            f"{self.profile.name}: {len(steps):,} step{'s' * (len(steps) > 1)}, "
            f"duration about {duration(sum(self.expected_s))} and at most {duration(longest_s)}",
            f"Cell limits: {envelope.voltage_limit(-1):g} to {envelope.voltage_limit(1):g} V",
        ]
        for sign, way, own in (
            (-1, "Discharge", "load's own cut-off"),
            (1, "Charge", "supply's own ceiling"),
        ):
            if peak_a := self.peak_a(sign):
                lines.append(
                    f"{way}: peak current {peak_a:.4g} A, "
                    f"peak power {peak_a * envelope.highest_voltage:.1f} W or less; "
                    f"the {own} is {envelope.pack_voltage(sign):.2f} V"
                )
        return lines


def make_plan(profile: Profile, envelope: Envelope) -> Plan:
    fit = cache(lambda step: _bounded(_checked(step, envelope), envelope))
    steps = tuple(map(fit, profile.steps))
    return Plan(replace(profile, steps=steps), envelope, _expected_s(steps, envelope.capacity_ah))


def _checked(step: Step, envelope: Envelope) -> Step:
    for sign in (-1, 1):
        if step.peak_a(sign) and (problem := _too_much(step, sign, envelope)):
            raise ConfigError(f"{step.place}: {problem}")
    low, high = envelope.voltage_limit(-1), envelope.voltage_limit(1)
    for key, volts in (("voltage", step.voltage), ("until_voltage", step.until_voltage)):
        if volts is not None and not low <= volts <= high:
            raise ConfigError(
                f"{step.place}: {key} = {volts:g} is outside the limits, {low:g} to {high:g} V. "
                "Give the voltage of one cell, within them."
            )
    return step


def _too_much(step: Step, sign: int, envelope: Envelope) -> str | None:
    way, role = ("charge", "supply") if sign > 0 else ("discharge", "load")
    peak_a, ratings, volts = step.peak_a(sign), envelope.ratings(sign), envelope.highest_voltage
    if peak_a > (limit_a := envelope.current_limit(sign)):
        return f"{peak_a:g} A is above the cells' limit, {way}_current_max = {limit_a:g}. Lower the current."
    if ratings is None:
        return f"a {way} needs a {role}. Add one to [cycler]; a positive current charges."
    if step.trace is None and peak_a < SMALLEST_CURRENT_A:
        return f"{peak_a:g} A is too small to set. Give {SMALLEST_CURRENT_A} A or more."
    for needed, rated, unit, key in (
        (peak_a, ratings.current_a, "A", "max_current"),
        (volts, ratings.voltage_v, "V", "max_voltage"),
        (peak_a * volts, ratings.power_w, "W", "max_power"),
    ):
        if needed > rated:
            return (
                f"it takes up to {needed:.4g} {unit}, and the {role} is rated for {rated:g} {unit}. "
                f"Ask for less, or set the {role}'s {key} if yours is a larger model."
            )
    usual_s = float(np.median(step.trace.intervals_s)) if step.trace else step.seconds or math.inf
    if usual_s < ratings.change_s:
        return f"the {role} takes {ratings.change_s:g} s to change its current. Hold each for that long."
    return None


def _bounded(step: Step, envelope: Envelope) -> Step:
    end_v = envelope.end_voltage(step.sign)
    nearer = min if step.sign > 0 else max
    voltage = step.voltage or (end_v if step.until_current else None)
    return replace(
        step,
        voltage=voltage and nearer(voltage, end_v),
        until_voltage=step.until_voltage and nearer(step.until_voltage, end_v),
        max_seconds=step.max_seconds or (None if step.seconds else _longest_s(step, envelope.capacity_ah)),
    )


def _longest_s(step: Step, capacity_ah: float | None) -> float:
    charges_ah = [charge for charge in (step.until_ah, capacity_ah) if charge]
    if not charges_ah:
        return UNKNOWN_LONGEST_S
    hold_s = LONGEST_HOLD_S if step.voltage or step.until_current else 0.0
    return round(OVERSTAY * 3600 * min(charges_ah) / abs(step.current) + OVERSTAY_S + hold_s)


def _expected_s(steps: tuple[Step, ...], capacity_ah: float | None) -> tuple[float, ...]:
    """Counts charge, and takes an end on voltage to come at empty or full."""
    soc, expected = START_SOC, []
    for step in steps:
        rate = abs(step.current) / 3600
        ends = [step.seconds, step.max_seconds]
        if rate and step.until_ah:
            ends.append(step.until_ah / rate)
        if rate and capacity_ah and not step.seconds and (step.until_voltage or step.until_current):
            room_ah = capacity_ah * (1 - soc if step.sign > 0 else soc)
            ends.append(room_ah / rate + HOLD_S * bool(step.voltage))
        expected.append(min(end for end in ends if end is not None))
        if capacity_ah:
            soc = min(max(soc + step.sign * rate * expected[-1] / capacity_ah, 0.0), 1.0)
    return tuple(expected)
