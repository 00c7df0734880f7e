"""What the voltage's steps and trends, taken together, say of the current's sign."""

import math
from typing import NamedTuple

import numpy as np

from bms.arrays import Floats
from bms.logs.evidence import IDLE_SHARE, NEARLY_ALL, STEP_V, step_answers, trends, typical

CLEAR_MAJORITY = 2 / 3  # of the steps
LAG_ROWS = 4  # a voltage that is read a row late can oppose steps of one row, but not steps over this many
SURE_SIGMAS = 3.0  # beyond an even split of the steps
LARGE_ANSWER_V = 0.02  # too large for noise, so that even one or two steps count


class Verdict(NamedTuple):
    """How the voltage answers a current, if positive is taken to charge."""

    along: bool  # clearly as it should, somewhere
    flipped: bool  # clearly the other way, throughout
    both_ways: bool  # clearly one way here and the other there
    doubtful: bool
    leaning: bool  # the other way, if only a little


def verdict_on(current: Floats, voltage: Floats) -> Verdict:
    steps, answers = step_answers(current, voltage)
    against, count = int((steps * answers < 0).sum()), len(steps)
    runs_for, runs_against = trends(current, voltage)
    large = np.abs(answers) > LARGE_ANSWER_V
    many = against - count / 2 > SURE_SIGMAS * math.sqrt(count) / 2
    if many:
        wide = np.multiply(*step_answers(current, voltage, LAG_ROWS))
        flipped = np.sum(wide < 0) >= CLEAR_MAJORITY * len(wide) and runs_against >= runs_for
    elif runs_against:
        flipped = not runs_for and 2 * against >= count
    else:
        flipped = not runs_for and against == count and large.sum() >= 2
    large_against = int((steps * answers < 0)[large].sum())
    along = runs_for or large.sum() - large_against >= max(2, 0.01 * large.sum())
    if flipped:  # turning it round would also turn any small charging pulses, so look closer
        small = np.multiply(*step_answers(current, voltage, share=IDLE_SHARE))
        along = runs_for or np.sum(small > 0) >= max(2, (1 - NEARLY_ALL) * len(small))
    opposed = flipped or runs_against or large_against >= max(2, 0.25 * large.sum())
    doubtful = many or runs_against > runs_for or (against == count and large.any() and not runs_for)
    leaning = 2 * against > count if count else _drift_v(current, voltage) < -STEP_V
    return Verdict(*map(bool, (along, flipped, along and opposed, doubtful, leaning)))


def _drift_v(current: Floats, voltage: Floats) -> float:
    """How far the voltage moves the current's way, from the first tenth of the log to the last."""
    tenth = 1 + len(voltage) // 10
    return float(np.sign(typical(current)) * (typical(voltage[-tenth:]) - typical(voltage[:tenth])))
