"""A test that shows the whole curve: its main leg, the leg that goes the other way, and their SoC."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.identify.chemistry import LFP, chemistry_of
from bms.identify.gaps import STILL_V
from bms.identify.legs import Kind, Leg

WHOLE_SHARE = 0.8  # of the largest leg: a shorter one does not span the cell
# A discharge began short of full if a charge is this much longer and ends this much higher.
LONGER_SHARE, HIGHER_V = 1.05, 0.12
LEAST_CLOSED_SHARE = 0.6  # a shorter charge keeps its count
# The gap between the branches where a charge ends, as a share of the gap mid-way: the bounds of what is
# usual with the likeliest between them, and the bounds of what is possible.
USUAL_GAPS, POSSIBLE_GAPS = np.array([1.1, 0.9, 0.7]), np.array([1.5, 0.5])
TELLING_SOC = 0.12  # a voltage that leaves more than this open tells less than the count
MID_WAY = np.linspace(0.35, 0.5, 16)
ROUNDS = 5


@dataclass(frozen=True)
class SlowTest:
    main: Leg  # its ends define the capacity
    back: Leg | None  # next to it, the other way


def find_slow_test(legs: Sequence[Leg], count_ah: Floats, worst: Kind) -> SlowTest | None:
    """Of the legs that span the most charge, the best discharge, or failing that the best charge."""
    usable = [leg for leg in legs if leg.kind <= worst]
    if not usable:
        return None
    largest = max(usable, key=lambda leg: leg.size_ah)
    whole = [leg for leg in usable if leg.size_ah > WHOLE_SHARE * largest.size_ah]
    main = min(whole, key=lambda leg: (leg.charge_ah > 0, leg.kind, -leg.size_ah))
    higher = largest.volts.max() > main.volts.max() + HIGHER_V
    # A full LFP cell soon sinks far below the charger's voltage, though not to its plateau.
    sunk = chemistry_of(*main.curve(count_ah)) is LFP and main.volts.max() > LFP.full_v
    if higher and largest.charge_ah > LONGER_SHARE * main.size_ah and not sunk:
        main = largest
    beside = [leg for leg in usable if main.end == leg.start or main.start == leg.end]
    return SlowTest(main, beside[-1] if beside else None)


def slow_test_soc(count_ah: Floats, test: SlowTest, capacity_ah: float) -> Floats:
    """SoC of every row, counted from the main leg's full end.

    A small offset of the current adds up over a slow test, and would pass for hysteresis. So a charge's
    count is stretched to end where its voltage says.
    """
    soc: Floats = 1 + (count_ah - count_ah[test.main.full]) / capacity_ah
    main, back = test.main, test.back
    if not back or back.charge_ah < LEAST_CLOSED_SHARE * main.size_ah:
        return soc
    # Each row's share of the way from the end that the legs have in common to the charge's other end.
    near, far = (back.start, back.end) if back.start == main.end else (back.end, back.start)
    along = (soc[np.clip(np.arange(len(soc)), back.start, back.end)] - soc[near]) / (soc[far] - soc[near])
    discharge_soc, discharge_v = main.curve(soc)
    discharge = np.maximum.accumulate(discharge_v), discharge_soc
    if far == back.start:  # near empty the branches lie far apart, so the voltage gives only a bound
        found = np.clip(soc[far], soc[main.empty], np.interp(back.volts[0], *discharge))
        return np.asarray(soc + along * (found - soc[far]))
    top = int(np.argmax(back.volts > back.volts.max() - STILL_V))  # where a hold at the top begins
    closed = soc
    for _ in range(ROUNDS):
        gap_v = np.median(np.interp(MID_WAY, *back.curve(closed)) - np.interp(MID_WAY, *discharge[::-1]))
        least, likeliest, most = np.interp(back.volts[top] - USUAL_GAPS * abs(gap_v), *discharge)
        telling = np.ptp(np.interp(back.volts[top] - POSSIBLE_GAPS * abs(gap_v), *discharge)) < TELLING_SOC
        counted = soc[back.rows[top]]
        error = (likeliest - counted) / along[back.rows[top]] if telling and not least < counted < most else 0
        closed = soc + along * min(error, 1 - soc[far])
    return closed
