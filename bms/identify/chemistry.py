"""What holds for any cell of a chemistry, for where the logs show nothing."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats

PLATEAU_V = (3.15, 3.42)  # LFP's, under a slow current either way
PLATEAU_RISE_V = 0.15  # from 40 to 80 %; other chemistries rise twice as much
NICKEL_MIDDLE_V = 3.5


@dataclass(frozen=True)
class Chemistry:
    hysteresis_v: float  # half the gap between the branches, mid-range
    full_v: float  # a cell that never stood this high was never full


LFP = Chemistry(0.015, 3.37)
NICKEL = Chemistry(0.005, 4.05)  # and the other oxides that are charged to about 4.2 V
UNKNOWN = Chemistry(0.005, 0.0)


def chemistry_of(count: Floats, volts: Floats) -> Chemistry:
    """From a curve, over a rising count of charge in any unit."""
    lower, middle, upper = np.interp(count[0] + np.ptp(count) * np.array([0.4, 0.5, 0.8]), count, volts)
    if PLATEAU_V[0] < middle < PLATEAU_V[1] and upper - lower < PLATEAU_RISE_V:
        return LFP
    return NICKEL if middle > NICKEL_MIDDLE_V else UNKNOWN
