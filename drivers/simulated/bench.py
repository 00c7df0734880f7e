"""The one plant that all the simulated drivers of a pack share. It follows the clock, and needs no task."""

import math
from collections.abc import Callable

from bms.clock import Clock
from bms.hardware import Context
from drivers.simulated.duty import Duty
from drivers.simulated.plant import Plant

DEFAULT_SOC = 0.8  # leaves room to charge as well as to discharge
STEP_S = 1.0  # how often a source may change its current, as an instrument's cut-off would
FAST_PERIOD_S = 2.0  # five readings to a pulse, and two days in about a minute
MAX_STEPS = 600  # a longer catch-up takes longer steps, so that it does not hold up the event loop

# Given the plant and the length of the next step in seconds, the current to pass. Positive charges.
Source = Callable[[Plant, float], float]


class Bench:
    """A plant and what drives it: the sum of its `sources` or, when it has none, its `duty`."""

    def __init__(self, plant: Plant, clock: Clock) -> None:
        self.plant = plant
        self.sources: list[Source] = []
        self.duty: Duty | None = None
        self.fast = False  # its clock is sped up
        self._clock = clock
        self._time: float | None = None

    @classmethod
    def of(cls, context: Context) -> "Bench":
        """The pack's bench. Building a front end replaces its `plant`, so keep the bench, not the plant."""
        if "simulated" not in context.shared:
            context.shared["simulated"] = cls(Plant(context.cells, DEFAULT_SOC), context.clock)
        bench: Bench = context.shared["simulated"]
        return bench

    @property
    def time(self) -> float:
        """How far the plant has come. It stands still until the first `catch_up`."""
        return self._clock.now() if self._time is None else self._time

    @property
    def running_duty(self) -> Duty | None:
        return None if self.sources else self.duty

    def period_s(self, given_s: float | None, usual_s: float) -> float:
        """Between a driver's readings. Their number is what limits the speed."""
        return given_s or (FAST_PERIOD_S if self.fast else usual_s)

    def catch_up(self, time: float | None = None) -> Plant:
        """Bring the plant to `time`, by default now. Call it before a reading and before a source changes."""
        time = self._clock.now() if time is None else time
        elapsed_s = 0.0 if self._time is None else time - self._time
        if elapsed_s < 0:
            return self.plant
        self._time = time
        if duty := self.running_duty:
            duty.play(elapsed_s)
        else:
            steps = min(math.ceil(elapsed_s / self.period_s(None, STEP_S)), MAX_STEPS)
            for _ in range(steps):
                seconds = elapsed_s / steps
                self.plant.step(sum(source(self.plant, seconds) for source in self.sources), seconds)
        return self.plant
