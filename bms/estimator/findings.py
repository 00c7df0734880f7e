"""Names the cells that differ from their group, once the difference is large, sure and has lasted.

A false finding costs the user's trust. A cell that sits low, a channel's offset and a balancer's work each
have a state of their own in the filter, so none of them looks like a fault here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np

from bms.arrays import Floats
from bms.estimator.engine import states
from bms.estimator.engine.group import Group
from bms.estimator.estimate import Finding, FindingKind
from bms.estimator.figures import Figures

LEAST_CELLS = 3  # of two, nobody can say which is the odd one
SURE_STD = 2.0
OWN_ERROR = 0.25  # of a difference: the curve's error, which the filter's std leaves out
CLEAR_SHARE = 0.6  # of the threshold
LONGEST_WATCH_S = 7200.0  # a gap counts for no more than this towards "has lasted"
LEAST_LEAK = 0.0017  # of the capacity a day: 5 % a month, which is more than a whole healthy cell loses
LEAKED = 0.02  # and it must be this far below the others, since a balancer only ever brings a cell nearer
LEAST_SHORTFALL = 0.07  # of capacity; new cells are matched to 2 or 3 %
APART_SHARE, APART_V = 0.7, 0.5  # what a cell's distance from the others can pass for: capacity, volts at 1C
FAR_AHEAD = 0.07  # of the capacity: such a cell's upper knee can pass for any resistance
SCATTER_STD = 3.0  # median deviations; `SURE_STD` of these make four std of a Gaussian
LEAST_JOINT, LEAST_JOINT_V = 0.6, 0.04  # of the typical resistance, and at 1C; busbars differ by less


def _poor_joint_v(figures: Figures) -> float:
    return max(LEAST_JOINT * figures.pulse_v, LEAST_JOINT_V)


def _leak(figures: Figures) -> tuple[Floats, Floats, float]:
    """A poor joint reads high under charge, so a balancer bleeds that cell. It has its own finding."""
    sound = figures.apart[states.JOINT] < _poor_joint_v(figures)
    leak = figures.apart[states.LEAK] * ((figures.apart[states.DEEPER] > LEAKED) & sound)
    return leak, figures.apart_std[states.LEAK], LEAST_LEAK


def _joint(figures: Figures) -> tuple[Floats, Floats, float]:
    """A cell that is far from the others meets a knee alone, which can pass for resistance."""
    deeper = figures.apart[states.DEEPER]
    joint = (figures.apart[states.JOINT] - APART_V * abs(deeper)) * (deeper > -FAR_AHEAD)
    return joint, 2 * figures.apart_std[states.JOINT], _poor_joint_v(figures)


def _shortfall(figures: Figures) -> tuple[Floats, Floats, float]:
    """For a cell that sits low or high, the curve's error can pass for capacity.

    That error scatters the other cells too, so their scatter is the least doubt.
    """
    larger = figures.apart[states.LARGER]
    shortfall = -larger - APART_SHARE * abs(figures.apart[states.DEEPER])
    scatter = SCATTER_STD * median(abs(larger - median(larger.tolist())).tolist())
    doubt = np.maximum(2 * figures.apart_std[states.LARGER], scatter)
    return shortfall * figures.placed, doubt, LEAST_SHORTFALL


@dataclass(frozen=True)
class Kind:
    name: FindingKind
    measure: Callable[
        [Figures], tuple[Floats, Floats, float]
    ]  # each cell's excess, its std, and the threshold
    state: int
    lasting_s: float
    words: str


KINDS = (
    Kind(
        "self_discharge", _leak, states.LEAK, 24 * 3600.0,
        "cell {cell} loses {percent:.2f} ± {percent_bound:.2f} % a day more than the others. It may have an "
        "internal short: check it for warmth and swelling, check its balancer, and plan to replace it.",
    ),
    Kind(
        "high_resistance", _joint, states.JOINT, 12 * 3600.0,
        "cell {cell} has {milliohm:.3g} ± {milliohm_bound:.2g} mΩ more than the others, which have "
        "{typical:.3g} mΩ. Unless a cable or fuse lies between its sense wires, have its joints cleaned and "
        "tightened: a poor one gets hot.",
    ),
    Kind(
        "low_capacity", _shortfall, states.LARGER, 12 * 3600.0,
        "cell {cell} holds {percent:.0f} ± {percent_bound:.0f} % less than the others, and limits the pack. "
        "Balancing cannot mend that: test its capacity, and replace it if the gap grows.",
    ),
)  # fmt: skip


class Findings:
    def __init__(self, cells: int) -> None:
        self._watched_s = np.zeros((len(KINDS), cells))  # for which the evidence has been against the verdict
        self._raised_s = np.full((len(KINDS), cells), np.inf)
        self._messages: dict[tuple[int, int], str] = {}
        self._reviewed_s: dict[int, float] = {}  # each group's age

    @property
    def standing(self) -> tuple[Finding, ...]:
        return tuple(map(self._finding, sorted(self._messages)))

    def review(self, group: Group, figures: Figures, time_s: float) -> list[Finding]:
        """Returns the findings that are new."""
        members, age_s = figures.members, max(group.typical.corrected_s, 0.0)
        watched_s = min(age_s - self._reviewed_s.get(members[0], age_s), LONGEST_WATCH_S)
        self._reviewed_s[members[0]] = age_s
        new = []
        for number, kind in enumerate(KINDS):
            excess, std, least = kind.measure(figures)
            raised = np.isfinite(self._raised_s[number, members])
            sure = (excess > least) & (excess > SURE_STD * std)
            against = np.where(raised, excess < CLEAR_SHARE * least, sure)
            lasted_s = self._watched_s[number, members] = (
                self._watched_s[number, members] + watched_s
            ) * against
            for n in np.flatnonzero(raised | (lasted_s >= kind.lasting_s)).tolist():
                key = number, int(members[n])
                if lasted_s[n] >= kind.lasting_s:
                    self._watched_s[key], self._raised_s[key] = 0.0, np.inf if raised[n] else time_s
                if np.isinf(self._raised_s[key]):
                    self._messages.pop(key, None)
                elif sure[n] or key not in self._messages:
                    self._messages[key] = _message(kind, figures, n)
                    new += [] if raised[n] else [self._finding(key)]
        return new

    def forget(self, index: int) -> None:
        self._watched_s[:, index], self._raised_s[:, index] = 0.0, np.inf
        self._messages = {key: text for key, text in self._messages.items() if key[1] != index}

    def snapshot(self) -> dict[str, Floats]:
        return {"findings": np.array([self._watched_s, self._raised_s])}

    def restore(self, snapshot: Mapping[str, Floats]) -> None:
        """The next review words them."""
        stored = np.array(snapshot.get("findings", ()), dtype=float)
        if stored.shape != (2, *self._raised_s.shape) or not np.isfinite(stored[0]).all():
            raise ValueError("the stored findings are missing or damaged")
        self._watched_s, self._raised_s = stored

    def _finding(self, key: tuple[int, int]) -> Finding:
        return Finding(KINDS[key[0]].name, key[1] + 1, float(self._raised_s[key]), self._messages[key])


def _message(kind: Kind, figures: Figures, n: int) -> str:
    """Its ± is two std, as on the page."""
    value, milliohm = abs(figures.apart[kind.state, n]), 1000 / figures.rated_ah
    bound = 2 * np.hypot(figures.apart_std[kind.state, n], OWN_ERROR * value)
    return kind.words.format(
        cell=figures.members[n] + 1,
        percent=100 * value,
        percent_bound=100 * bound,
        milliohm=milliohm * value,
        milliohm_bound=milliohm * bound,
        typical=milliohm * figures.pulse_v,
    )
