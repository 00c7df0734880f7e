"""Cuts a log into legs where its count of charge turns, and finds which of them show the cell's curve."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from bms.arrays import Bools, Floats, Ints
from bms.cell.equations import charge_ah, element_current, hat_weights
from bms.identify.gaps import RESTED_S, changes, rest_s
from bms.identify.grids import FINE, ROUGH_ROWS, ROUGH_TAUS_S
from bms.logs.log import Log

TURN_SHARE = 0.25  # of the log's range of charge: a smaller reversal is a pulse, not a new leg
MIN_SWING_V = 0.05  # a leg that moves the voltage less than this shows no curve
SLOW_C = 0.4  # any faster, polarisation hides the quasi-static curve
MAX_REVERSED_SHARE = 0.05  # of a slow leg's charge may flow the other way, as in a hold at its end
IDLE_C, IDLE_SHARE = 0.02, 0.25  # a rest's current is below this rate, and this share of the leg's
WIDEST_MOVE = 0.3  # of a leg's charge, from one rest to the next
FASTEST_MOVE_C = 8.0  # a leg that seems faster is pulses alone, and spans little of the cell
STEPS_PER_REST = 40  # a leg with more is a drive, which may stop anywhere


class Kind(IntEnum):
    """How a leg shows the curve, the best way first."""

    SLOW = 0
    RESTED = 1  # at rests on the way, as in HPPC and GITT
    STEADY = 2  # only beside a leg at another rate
    OTHER = 3


@dataclass(frozen=True)
class Leg:
    start: int
    end: int
    charge_ah: float  # negative in a discharge
    typical_a: float  # the mean magnitude, over the charge that flowed
    kind: Kind
    rows: Ints  # those that show the curve, from the emptiest to the fullest
    volts: Floats  # at those rows

    @property
    def size_ah(self) -> float:
        return abs(self.charge_ah)

    @property
    def empty(self) -> int:
        return self.end if self.charge_ah < 0 else self.start

    @property
    def full(self) -> int:
        return self.start if self.charge_ah < 0 else self.end

    def curve(self, soc: Floats) -> tuple[Floats, Floats]:
        return np.maximum.accumulate(soc[self.rows]), self.volts


def find_legs(log: Log, unlogged: Bools) -> list[Leg]:
    charge = charge_ah(log.time_s, log.current_a)
    return [_leg(log, charge, start, end, unlogged) for start, end in pairwise(_turns(charge))]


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


def _leg(log: Log, charge: Floats, start: int, end: int, unlogged: Bools) -> Leg:
    rows = np.arange(start + 1, end + 1)
    current, voltage = log.current_a[rows], log.voltages[:, 0]
    net_ah, flowed = float(charge[end] - charge[start]), np.abs(charge[rows] - charge[rows - 1])
    typical_a = float(np.average(np.abs(current), weights=flowed))
    rate_c, progress = typical_a / abs(net_ah), (charge[rows] - charge[start]) / net_ah
    idle = np.abs(current) < min(IDLE_C * abs(net_ah), IDLE_SHARE * typical_a)
    rested = rest_s(log.time_s[rows], idle) > RESTED_S
    rests = progress[rested & ~np.roll(rested, -1)]
    steps = np.count_nonzero(changes(np.where(idle, 0.0, current)))
    simple = steps <= STEPS_PER_REST * (len(rests) + 1)
    one_way = flowed.sum() <= abs(net_ah) * (1 + 2 * MAX_REVERSED_SHARE)

    if unlogged[rows].any() or (voltage[end] - voltage[start]) * np.sign(net_ah) < MIN_SWING_V:
        kind = Kind.OTHER
    elif simple and rate_c < FASTEST_MOVE_C and np.diff(np.sort([0, *rests, 1])).max() < WIDEST_MOVE:
        return Leg(start, end, net_ah, typical_a, Kind.RESTED, *_unloaded(log, charge, start, end))
    elif one_way and rate_c <= SLOW_C:
        kind = Kind.SLOW
    else:
        kind = Kind.STEADY if one_way and simple else Kind.OTHER
    rows = rows[~idle][:: 1 if net_ah > 0 else -1]
    return Leg(start, end, net_ah, typical_a, kind, rows, voltage[rows])


def _unloaded(log: Log, charge: Floats, start: int, end: int) -> tuple[Ints, Floats]:
    """A leg's rows by their charge, and their voltage less the polarisation that its rests reveal."""
    from scipy.optimize import isotonic_regression  # slow to load, and the API imports this module

    rows = np.linspace(start, end, min(ROUGH_ROWS, end - start + 1)).round().astype(int)
    rows = rows[np.argsort(charge[rows], kind="stable")]
    share = (charge[rows] - charge[rows[0]]) / np.ptp(charge[rows])
    loads = np.array([element_current(log.time_s, log.current_a, tau)[rows] for tau in ROUGH_TAUS_S])
    voltage = log.voltages[rows, 0]
    ohms = np.linalg.lstsq(np.vstack([loads, hat_weights(share, FINE)]).T, voltage)[0][: len(loads)]
    return rows, isotonic_regression(voltage - ohms @ loads).x
