"""Refuses a log whose current has the wrong sign."""

import numpy as np

from bms.errors import ModelError
from bms.identify.gaps import STILL_V
from bms.identify.legs import MIN_SWING_V
from bms.identify.run import Run

LARGE_SHARE = 0.1  # of the largest current: a smaller step may be noise
ENOUGH_STEPS = 6  # one or two may be rows whose voltage was read before their current


def check_sign(run: Run) -> None:
    """The voltage jumps with the current's steps. Where they are few, it must also drift with the count."""
    current, voltage = run.log.current_a, run.voltage
    rows = run.steps(LARGE_SHARE * np.abs(current).max())
    rows = rows[np.abs(voltage[rows] - voltage[rows - 1]) > STILL_V]
    votes = (current[rows] - current[rows - 1]) * np.sign(voltage[rows] - voltage[rows - 1])
    if len(votes) >= ENOUGH_STEPS:
        if votes.sum() < 0:
            raise ModelError(
                f"{run.log.name}: the voltage jumps against the current's steps, so the sign looks flipped. "
                "Positive current must charge, and each row's voltage and current must be measured together."
            )
        return
    drift_v = sum((voltage[leg.end] - voltage[leg.start]) * np.sign(leg.charge_ah) for leg in run.legs)
    if drift_v < -MIN_SWING_V and votes.sum() <= 0:
        raise ModelError(
            f"{run.log.name}: has too few current steps to judge the sign by, but the voltage falls as the "
            "charge goes in, so the sign looks flipped. Positive current must charge."
        )
