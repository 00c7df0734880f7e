"""Gives an unsigned current its directions from the steps that the title block lists."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.logs.counter import summed_ah
from bms.logs.evidence import REST_SHARE, peak
from bms.logs.fields import direction, number
from bms.logs.unsigned import by_steps

# As ZKE's testers name their modes, or as any title may state one.
_MODE = re.compile(r"\b((?:[CD]|CHG|DSC)-(?:C[CVPR]|Ni\w+|Li\w+|Pb|VRLA))\b|^\W*(?i:mode)\W+(\w+)\W*$")
LISTED_SHARE = 0.05  # how far a step's summed charge may lie from what the title lists


def by_title(
    title: Sequence[str], time_s: Floats, current: Floats, voltage: Floats, notes: list[str]
) -> Floats | None:
    turns = [
        (way, sum(ah for _, ah in same)) for way, same in itertools.groupby(_steps(title), lambda s: s[0])
    ]
    for scale in (1, 1e-3) if turns else ():
        ways = _ways([(way, ah * scale) for way, ah in turns], time_s, current, voltage)
        if ways is not None:
            notes.append("The current has no sign; it was taken from the modes in the title block.")
            return np.asarray(ways * current + 0.0)
    if not turns:
        return None
    notes.append(
        "The current has no sign. It flows both ways by the title block, and the voltage tells when."
    )
    return by_steps(current, voltage, notes)


def _steps(title: Sequence[str]) -> list[tuple[int, float]]:
    """Each step's direction and charge, which is NaN if it is not listed."""
    steps, offset = [], 1
    for line in title:
        if labels := re.search("Mode(.*?)Cap", line):
            offset = len(re.findall("[,;\t]", labels[1]))
        if (mode := _MODE.search(line)) and (way := direction(mode[1] or mode[2])):
            listed = re.split("[,;\t]", line[mode.end() :])[offset : offset + 1]
            steps.append((way, abs(number(listed[0])) if listed else np.nan))
    # Where steps are listed with their charge, a line without one only repeats a setting.
    return [step for step in steps if step[1] >= 0] or steps


def _ways(turns: list[tuple[int, float]], time_s: Floats, current: Floats, voltage: Floats) -> Floats | None:
    """Each row's direction; None if the rows do not hold these amounts of charge."""
    summed = summed_ah(time_s, current)
    total, ways = np.cumsum(summed), np.full(len(current), float(turns[0][0]))
    rest, start = current <= REST_SHARE * peak(current), 0
    for (_, ah), (way, _) in itertools.pairwise(turns):
        off = np.abs(total[start:] - total[start] - ah)
        slack = LISTED_SHARE * ah + 2 * np.maximum.accumulate(summed[start + 1 :])  # and a row at each end
        near = start + np.flatnonzero(off[:-1] <= slack)
        if not len(near):
            return None
        # The turn comes in a rest, or failing that where the voltage leaps the new way.
        if rest[near].any():
            near = near[rest[near]]
            start = near[off[near - start].argmin()]
        else:
            start = near[np.nan_to_num(way * (voltage[near + 1] - voltage[near])).argmax()]
        ways[start + 1 :] = way
    beyond = total[-1] - total[start] - (1 + LISTED_SHARE) * turns[-1][1]
    return ways if len(turns) == 1 or beyond <= 2 * summed.max() else None
