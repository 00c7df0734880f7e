"""Cells in series stop when the first is empty, so the others' lower ends are never seen."""

from dataclasses import replace

import numpy as np

from bms.identify.grids import FINE
from bms.identify.regression import Solution
from bms.identify.run import Run

FLOORS = np.linspace(0, 0.6, 601)  # the SoC at which a cell may have been left
_COMPARED = np.linspace(0, 0.9, 300)  # of the discharge: the top knee is too steep to compare
SEAM = 0.01  # SoC above the floor in which the turn of the current disturbs the fit


def soc_left(run: Run, emptiest: Run) -> float:
    """A cell's SoC at the end of the slow discharge: where its curve, stretched, matches the emptiest's."""
    own = np.interp(_COMPARED, *run.curve())
    theirs = np.interp(FLOORS[:, None] + (1 - FLOORS[:, None]) * _COMPARED, *emptiest.curve())
    apart = own - theirs
    misfit = np.abs(apart - np.median(apart, axis=1, keepdims=True)).mean(axis=1)
    return float(FLOORS[misfit.argmin()])


def completed(solution: Solution, emptiest: Solution, floor: float) -> Solution:
    """With the emptiest cell's tables below the SoC that this one reached."""
    unseen = np.less(FINE, floor + SEAM) & (floor > 0)
    return replace(
        solution,
        v_qst=np.where(unseen, emptiest.v_qst, solution.v_qst),
        hysteresis_v=np.where(unseen, emptiest.hysteresis_v, solution.hysteresis_v),
        resistance_ohm=np.where(unseen, emptiest.resistance_ohm, solution.resistance_ohm),
    )
