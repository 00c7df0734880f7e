"""Finds the slow test in a log by the shape of its charge count, whatever else the log holds."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import charge_ah
from bms.errors import ModelError
from bms.logs.log import Log

TURN_SHARE = 0.25  # of the log's range of charge: a smaller reversal is a pulse, not a new leg
SLOWEST_RATE_C = 0.34  # faster than three hours, polarisation hides the quasi-static curve
MAX_REVERSED_SHARE = 0.05  # of a slow leg's charge may flow the other way, as in a hold at its end
MIN_SWING_V = 0.05  # a discharge that moves the voltage less than this shows no curve
MAX_COUNT_ERROR = 0.2  # a charge that returns to the full voltage is full, if its count is this close


@dataclass(frozen=True)
class SlowTest:
    """Rows of one log."""

    full: int  # where the slow discharge starts
    empty: int  # and ends
    recharged: int | None  # where the slow charge after it ends
    discharged_ah: float


def find_slow_test(log: Log) -> SlowTest | None:
    """The largest slow discharge, and the slow charge that follows it."""
    charge, voltage = charge_ah(log.time_s, log.current_a), log.voltages[:, 0]
    legs = [(start, end) for start, end in pairwise(_turns(charge)) if _is_slow(log, charge, start, end)]
    for start, end in legs:
        if (voltage[end] - voltage[start]) * np.sign(charge[end] - charge[start]) < -MIN_SWING_V:
            raise ModelError(
                f"{log.name}: from {log.time_s[start]:.0f} s the voltage moves against the current, so the "
                "current's sign looks flipped. Positive current must charge."
            )
    falling = [(start, end) for start, end in legs if voltage[start] - voltage[end] > MIN_SWING_V]
    if not falling:
        return None
    full, empty = max(falling, key=lambda leg: charge[leg[0]] - charge[leg[1]])
    return SlowTest(full, empty, dict(legs).get(empty), float(charge[full] - charge[empty]))


def slow_test_soc(log: Log, test: SlowTest, capacity_ah: float) -> Floats:
    """SoC of every row, counted from the full end. The count is closed where the charge returns to full."""
    charge, voltage = charge_ah(log.time_s, log.current_a), log.voltages[:, 0]
    soc: Floats = 1 + (charge - charge[test.full]) / capacity_ah
    if test.recharged is not None:
        missing = 1 - soc[test.recharged]
        full_v = voltage[test.full + 1]  # just under load, so a little below the charger's voltage
        if abs(missing) < MAX_COUNT_ERROR and voltage[test.empty : test.recharged + 1].max() >= full_v:
            leg = slice(test.empty, test.recharged + 1)
            progress = (soc[leg] - soc[test.empty]) / (soc[test.recharged] - soc[test.empty])
            soc[test.recharged + 1 :] += missing
            soc[leg] += missing * progress
    return soc


def _turns(charge: Floats) -> list[int]:
    """The rows at which the count peaks or bottoms out."""
    threshold = TURN_SHARE * float(np.ptp(charge))
    values = charge.tolist()
    turns: list[int] = []
    high = low = direction = 0
    for row, value in enumerate(values):
        high = row if value >= values[high] else high
        low = row if value < values[low] else low
        if direction >= 0 and value < values[high] - threshold:
            turns.append(high)
            direction, low = -1, row
        elif direction <= 0 and value > values[low] + threshold:
            turns.append(low)
            direction, high = 1, row
    return [*turns, high if direction > 0 else low]


def _is_slow(log: Log, charge: Floats, start: int, end: int) -> bool:
    steps = np.abs(np.diff(charge[start : end + 1]))
    net = abs(charge[end] - charge[start])
    typical_a = np.average(np.abs(log.current_a[start + 1 : end + 1]), weights=steps)
    return bool(typical_a <= SLOWEST_RATE_C * net and steps.sum() <= net * (1 + 2 * MAX_REVERSED_SHARE))
