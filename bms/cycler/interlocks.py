"""Judges every sample against the limits and the command, apart from the task that drives the instruments.

Nothing here waits for a device, a disk or a network. The first trip latches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cycler.envelope import Envelope
from bms.cycler.expectation import Expectation
from bms.cycler.meter import DIODE_V, ERROR_SHARE, disagreement
from bms.cycler.outputs import ROLES
from bms.cycler.trips import Cause, Trip
from bms.hardware import Sample
from bms.pack.channels import LEAST_STALE_S
from bms.pack.readings import Readings
from bms.pack.sources import Source, Sources

STALE_S = 1.6  # a reading's life; the rest of 2 s is for an instrument to finish a reply and hear the off
LATE_SHARE = 0.5  # of its period, that a slower source may be late, though never by more than STALE_S
FIRST_READINGS_S = 10.0  # and two periods: time for a front end to wake and test itself
REVERSED_V = -0.5  # beyond any meter's offset
LOOK_S = 0.05  # the least time between looks


@dataclass(frozen=True)
class Cells:
    """Every cell's voltage, all of them read at or after `time`."""

    time: float
    voltages: Floats
    temperature_c: float | None

    @classmethod
    def of(cls, readings: Readings) -> "Cells":
        temperatures = readings.temperatures
        mean_c = float(temperatures.sum()) / len(temperatures) if len(temperatures) else None
        return cls(readings.time - float(readings.cell_ages_s.max()), readings.cell_voltages, mean_c)


def _stale_after_s(source: Source) -> float:
    period_s = source.driver.period_s
    return max(STALE_S, period_s + min(LATE_SHARE * period_s, STALE_S))


class Interlocks:
    def __init__(self, sources: Sources, envelope: Envelope, expectation: Expectation) -> None:
        self.tripped: Trip | None = None
        self.on_trip: list[Callable[[], object]] = []
        self.runner_due = math.inf  # the runner moves this on, for as long as it is alive
        self._sources, self._clock = sources, sources.context.clock
        self._envelope, self._expectation = envelope, expectation
        self._readings = sources.readings()
        self.cells = Cells.of(self._readings)
        self._armed = False
        self._failing_since: dict[int, float] = {}
        self._coldest_c = max(cell.temperature_min for cell in envelope.limits)
        self._coldest_charge_c = max(cell.charge_temperature_min for cell in envelope.limits)
        self._hottest_c = min(cell.temperature_max for cell in envelope.limits)
        self._cell_life_s = np.zeros(envelope.cells)
        self._temperature_life_s = self._current_life_s = 0.0
        self._sums_current = any(source.config.options.current_adds for source in sources.all)

    def trip(self, trip: Trip) -> None:
        if self.tripped is None:
            self.tripped = trip
            for action in self.on_trip:
                action()

    def permit(self) -> None:
        """Raise unless current may flow now."""
        if trip := self.tripped or self._beyond_limits() or self._stale():
            raise trip

    def on_sample(self, sample: Sample) -> None:
        self._readings = self._sources.readings()
        self.cells = Cells.of(self._readings)
        if self._sources.latest:
            self._time_channels(self._sources.latest, sample)
        if not self._armed:
            return
        trip = self._beyond_limits()
        if trip is None and sample.current is not None:
            trip = self._expectation.judge_sensor(sample.current, sample.time, self._readings.cell_voltages)
        if trip:
            self.trip(trip)

    async def arm(self) -> None:
        """Wait for a fresh reading of every cell. It raises if none comes, or if one is out of limits."""
        deadline = (
            self._clock.now() + FIRST_READINGS_S + 2 * max(s.driver.period_s for s in self._sources.all)
        )
        while True:
            problem = self._problems()
            if not (trip := self._stale() or (Trip(Cause.STALE, problem) if problem else None)):
                break
            if self._clock.now() > deadline:
                raise trip
            await self._clock.sleep(LOOK_S)
        self.permit()
        readings = self._readings
        if readings.current is not None and (
            trip := self._expectation.judge_sensor(readings.current, readings.time, readings.cell_voltages)
        ):
            raise trip
        self._armed = True

    def check_wiring(self, sign: int, terminal_v: float) -> None:
        """Of an instrument that is off. Behind a relay it reads 0 V, and a supply behind a diode anything."""
        role, cells_v = ROLES[sign], float(self._readings.cell_voltages.sum())
        if terminal_v < REVERSED_V:
            raise Trip(Cause.VOLTAGE, f"the {role} measures {terminal_v:.2f} V. Its leads are reversed.")
        if terminal_v > cells_v + self._envelope.voltage_limit(-1):
            raise Trip(
                Cause.VOLTAGE,
                f"the {role} measures {terminal_v:.2f} V, and the cells add up to {cells_v:.2f} V. "
                "It is across more cells than are watched: check the leads and the pack's `cells`.",
            )
        if sign < 0 and cells_v / 2 < terminal_v < cells_v * (1 - ERROR_SHARE) - DIODE_V:
            raise disagreement(role, terminal_v, cells_v)

    def disarm(self) -> None:
        self._armed = False

    async def watch(self) -> None:
        """Trip on what does not happen: a reading that is not renewed, or a runner that hangs."""
        while self.tripped is None:
            if trip := self._stale() or self._failing():
                return self.trip(trip)
            if self._clock.now() > self.runner_due:
                return self.trip(Trip(Cause.OVERSTAY, "the step hangs, as an instrument's driver does."))
            expiry = min(float(np.min(times, initial=math.inf)) for times in self._expiries())
            # A reading that comes meanwhile may bring a shorter life.
            await self._clock.sleep(min(max(expiry - self._clock.now(), 0.0), LEAST_STALE_S) + LOOK_S)
        return None

    def _time_channels(self, source: Source, sample: Sample) -> None:
        """A channel goes by the sources that do give it, so a slow shunt cannot excuse silent cells."""
        life_s = _stale_after_s(source)
        if len(sample.cell_voltages):
            self._cell_life_s[~np.isnan(sample.cell_voltages)] = life_s
        if len(sample.temperatures):
            self._temperature_life_s = max(self._temperature_life_s, life_s)
        # A sum has no value until its last part comes, and is then as old as its first.
        if sample.current is not None or (self._sums_current and self._readings.current is None):
            self._current_life_s = max(self._current_life_s, life_s)

    def _expiries(self) -> tuple[Floats, Floats, Floats]:
        """When each cell, each thermometer and the current, if the pack has one, go stale.

        The pack's own judgement is the sooner for a fast channel of a slow source, as beside an Orion.
        """
        readings, now = self._readings, self._readings.time
        current = min(now - readings.current_age_s + self._current_life_s, readings.current_expiry)
        return (
            np.minimum(now - readings.cell_ages_s + self._cell_life_s, readings.cell_expiries),
            np.minimum(
                now - readings.temperature_ages_s + self._temperature_life_s, readings.temperature_expiries
            ),
            np.array([] if readings.current is None else [current]),
        )

    def _stale(self) -> Trip | None:
        now = self._clock.now()
        for name, times in zip(("cell {}", "thermometer {}", "the current"), self._expiries(), strict=True):
            if len(times) and times.min() < now:
                advice = " ".join(self._sources.problems) or "Check the pack's sources with `bms probe`."
                return Trip(Cause.STALE, f"no fresh reading of {name.format(times.argmin() + 1)}. {advice}")
        return None

    def _failing(self) -> Trip | None:
        """A source that has never delivered has no reading to go stale."""
        now = self._clock.now()
        for index, source in enumerate(self._sources.all):
            if not source.problem:
                self._failing_since.pop(index, None)
            elif now - self._failing_since.setdefault(index, now) > _stale_after_s(source):
                return Trip(Cause.STALE, self._problems())
        return None

    def _problems(self) -> str:
        return " ".join(f"{s.config.label}: {s.problem}" for s in self._sources.all if s.problem)

    def _beyond_limits(self) -> Trip | None:
        readings = self._readings
        if readings.open_wires:
            return Trip(Cause.STALE, f"sense wire {readings.open_wires[0]} is open. Check the harness.")
        for sign, side in ((-1, "below"), (1, "above")):
            limits = self._envelope.voltage_limits(sign)
            beyond = sign * (readings.cell_voltages - limits) > 0
            if beyond.any():
                cell = int(beyond.argmax())
                volts = readings.cell_voltages[cell]
                return Trip(
                    Cause.VOLTAGE,
                    f"cell {cell + 1} is at {volts:.3f} V, {side} its limit of {limits[cell]:g} V.",
                )
        charging = self._expectation.charging
        coldest_c = max(self._coldest_c, self._coldest_charge_c) if charging else self._coldest_c
        for number, celsius in enumerate(readings.temperatures.tolist(), 1):
            if not coldest_c <= celsius <= self._hottest_c:
                limits_text = f"{coldest_c:g} to {self._hottest_c:g} degC{' for charging' * charging}"
                return Trip(
                    Cause.TEMPERATURE,
                    f"thermometer {number} is at {celsius:.1f} degC, outside {limits_text}.",
                )
        return None
