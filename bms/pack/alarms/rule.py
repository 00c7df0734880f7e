"""The two kinds of row in the table of alarms."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from bms.hardware import Sample
from bms.pack.alarms.snapshot import Snapshot
from bms.pack.state import AlarmName


@dataclass(frozen=True)
class Verdict:
    """One flag, or an array that is always as long. Between `bad` and `good` lies the hysteresis."""

    bad: ArrayLike
    good: ArrayLike
    describe: Callable[[], str]  # called only when a flag is raised
    cells: int = 0  # so many of the first flags are the cells', which the alarm then names


@dataclass(frozen=True)
class Debounced:
    """Raised where `bad` lasts, and cleared where `good` does. With no verdict it stays as it is."""

    name: AlarmName
    judge: Callable[[Snapshot], Verdict | None]
    delay_s: float | None = None  # in place of the config's
    on_sample: Callable[[Sample], None] | None = None  # for a rule that must see every sample


@dataclass(frozen=True)
class Immediate:
    """Raised for exactly as long as there is a message, which may change."""

    name: AlarmName
    message: Callable[[Snapshot], str | None]
    on_sample: Callable[[Sample], None] | None = None


Rule = Debounced | Immediate
