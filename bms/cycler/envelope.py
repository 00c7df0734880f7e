"""What a pack and its instruments allow. Profiles are scaled to it and checked against it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bms.arrays import Floats
from bms.cell.limits import Limits
from bms.hardware import Ratings

# Steps end this far inside a voltage limit, so that noise and one poll's drift do not trip it.
END_MARGIN_V = 0.02


@dataclass(frozen=True)
class Envelope:
    """`sign` is 1 for charging, and -1 for discharging."""

    limits: tuple[Limits, ...]  # one for each cell
    capacity_ah: float | None
    load: Ratings | None
    supply: Ratings | None

    @property
    def cells(self) -> int:
        return len(self.limits)

    @cached_property
    def _voltages(self) -> Floats:
        return np.array([(cell.cell_voltage_min, cell.cell_voltage_max) for cell in self.limits]).T

    def voltage_limits(self, sign: int) -> Floats:
        limits: Floats = self._voltages[int(sign > 0)]
        return limits

    def voltage_limit(self, sign: int) -> float:
        """The tightest of any cell."""
        return sign * float((sign * self.voltage_limits(sign)).min())

    def end_voltage(self, sign: int) -> float:
        """The furthest that a step may take a cell."""
        return round(self.voltage_limit(sign) - sign * END_MARGIN_V, 4)

    def pack_voltage(self, sign: int) -> float:
        """The load's own cut-off, or the supply's ceiling.

        A supply dwells at its ceiling, so that lies a little inside the limits, yet beyond any step's end.
        """
        margin_v = END_MARGIN_V / 2 if sign > 0 else 0.0
        return float((self.voltage_limits(sign) - margin_v).sum())

    @property
    def highest_voltage(self) -> float:
        return float(self.voltage_limits(1).sum())

    def current_limit(self, sign: int) -> float:
        return min(
            cell.charge_current_max if sign > 0 else cell.discharge_current_max for cell in self.limits
        )

    def ratings(self, sign: int) -> Ratings | None:
        return self.supply if sign > 0 else self.load

    def most_current(self, sign: int) -> float:
        """What both the cells and the instrument can bear, rounded down to a milliampere."""
        ratings = self.ratings(sign)
        most = [ratings.current_a, ratings.power_w / self.highest_voltage] if ratings else []
        return math.floor(1000 * min([self.current_limit(sign), *most])) / 1000
