"""The current that should be flowing, and whether a measured one agrees with it.

A meter lags, so for a moment after a change anything between the old and the new current agrees.
"""

import math
from dataclasses import dataclass

from bms.arrays import Floats
from bms.cycler.meter import LEADS_OHM, SHARE, Meter
from bms.cycler.trips import Cause, Trip
from bms.hardware import Output

SENSOR_LAG_S = 2.0  # BMS boards average their current for a second or two
SENSOR_SHARE, SENSOR_A = 0.15, 0.3  # and many read a small current as zero
SENSOR_C = 0.02  # a large pack's sensor is coarser
CEILING_SHARE = 0.015  # a supply within this of its ceiling is holding it


@dataclass
class _Command:
    current_a: float
    ceiling_v: float = math.inf  # at which a supply rightly gives less
    until: float = math.inf


class Expectation:
    def __init__(self, capacity_ah: float | None, poll_s: float) -> None:
        self._commands = [_Command(0.0)]
        self.sensor_slack_a = max(SENSOR_A, SENSOR_C * (capacity_ah or 0.0))
        self._sensor_lag_s = SENSOR_LAG_S + poll_s  # the pack's sensor may be an instrument that is polled

    @property
    def charging(self) -> bool:
        return self._commands[-1].current_a > 0

    def begin(self, current_a: float, ceiling_v: float = math.inf) -> None:
        """A change is under way, and may pass through zero."""
        self._commands += [_Command(0.0), _Command(current_a, ceiling_v)]

    def done(self, now: float, unbroken: bool) -> None:
        if unbroken:
            del self._commands[-2]
        for command in self._commands[:-1]:
            command.until = min(command.until, now)
        self._commands = [old for old in self._commands if old.until >= now - 2 * self._sensor_lag_s]

    def judge_output(self, output: Output, time: float, voltages: Floats, meter: Meter) -> Trip | None:
        """The instrument's own meter."""
        # With a lead off, a supply is at its ceiling too, but the cells are not.
        pack_v = min(output.voltage_v, _behind_leads(voltages, output.current_a))
        if self._agrees(output.current_a, time - meter.settling_s, pack_v, SHARE, meter.error_a):
            return None
        return self._trip(
            "the instrument", output.current_a, "Check the leads, the fuse and its own cut-off."
        )

    def judge_sensor(self, current_a: float, time: float, voltages: Floats) -> Trip | None:
        """The pack's sensor, which also sees what no instrument knows of."""
        pack_v = _behind_leads(voltages, current_a)
        if self._agrees(current_a, time - self._sensor_lag_s, pack_v, SENSOR_SHARE, self.sensor_slack_a):
            return None
        advice = "Check the leads, the sensor's sign, and that nothing else is connected."
        return self._trip("the pack's sensor", current_a, advice)

    def _agrees(self, current_a: float, since: float, pack_v: float, share: float, slack_a: float) -> bool:
        recent = [command for command in self._commands if command.until >= since]
        possible = [command.current_a for command in recent]
        if any(pack_v >= command.ceiling_v * (1 - CEILING_SHARE) for command in recent):
            possible.append(0.0)
        low, high = min(possible), max(possible)
        return low - share * abs(low) - slack_a <= current_a <= high + share * abs(high) + slack_a

    def _trip(self, meter: str, current_a: float, advice: str) -> Trip:
        asked_a = self._commands[-1].current_a
        return Trip(
            Cause.CURRENT, f"{meter} measures {current_a:.3f} A where {asked_a:.3f} A is set. {advice}"
        )


def _behind_leads(voltages: Floats, current_a: float) -> float:
    """The most that a supply's terminals could rightly be at."""
    return float(voltages.sum()) + LEADS_OHM * abs(current_a)
