"""Gathers states and samples into the means and extremes of a stretch of time. Stale values are left out."""

import math
from collections import defaultdict

from bms.hardware import Sample
from bms.pack.state import PackState
from bms.store.history_rows import Point

LEAST_S = 0.001  # the weight of the first state, which follows no other


class Spread:
    __slots__ = ("least", "most", "total", "weight")

    def __init__(self) -> None:
        self.least, self.most, self.total, self.weight = math.inf, -math.inf, 0.0, 0.0

    def add(self, value: float, weight: float) -> None:
        self.least, self.most = min(self.least, value), max(self.most, value)
        self.total += weight * value
        self.weight += weight

    def figures(self) -> tuple[float, float, float] | tuple[None, None, None]:
        return (self.total / self.weight, self.least, self.most) if self.weight else (None, None, None)


class Stretch:
    def __init__(self) -> None:
        self.duration_s = 0.0
        self._spreads: defaultdict[str, Spread] = defaultdict(Spread)
        self._pulses = Spread()  # since the last state
        self._elapsed_s = math.inf

    def add_sample(self, sample: Sample) -> None:
        """States come too seldom to catch a pulse, so the current is taken from every sample."""
        if sample.current is not None:
            self._pulses.add(sample.current, 1.0)

    def add_state(self, state: PackState) -> None:
        seconds, self._elapsed_s = max(state.elapsed_s - self._elapsed_s, LEAST_S), state.elapsed_s
        self.duration_s += seconds
        (mean_a, least_a, most_a), self._pulses = self._pulses.figures(), Spread()
        for name, value, weight in (
            ("soc", None if state.stale else state.soc, seconds),
            ("soc_std", None if state.stale else state.soc_std, seconds),
            ("current", state.current if mean_a is None else mean_a, seconds),  # a slow source's still holds
            ("current", least_a, 0.0),
            ("current", most_a, 0.0),
            ("volts", state.lowest_cell_voltage, seconds),
            ("volts", state.highest_cell_voltage, seconds),
        ):
            if value is not None:
                self._spreads[name].add(value, weight)

    def take(self, time_s: float) -> Point:
        """End it at the last state, and begin the next."""
        soc, std, current, volts = (
            self._spreads.pop(name, Spread()).figures() for name in ("soc", "soc_std", "current", "volts")
        )
        duration_s, self.duration_s = self.duration_s, 0.0
        return Point(time_s, duration_s, soc[0], std[0], *soc[1:], *current, *volts[1:])
