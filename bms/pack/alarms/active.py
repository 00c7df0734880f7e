"""Keeps a pack's alarms: debounced, with hysteresis, and logged once when raised and once when cleared.

An alarm whose input is unknown stays as it is, so a sensor that dies never clears one.
"""

import logging
from collections.abc import Collection, Sequence

import numpy as np

from bms.arrays import Bools
from bms.config.keys import AlarmSettings
from bms.hardware import Sample
from bms.pack.alarms.rule import Debounced, Immediate, Rule, Verdict
from bms.pack.alarms.snapshot import Snapshot
from bms.pack.cell_names import name_cells
from bms.pack.state import Alarm, AlarmName

log = logging.getLogger(__name__)


class _Latch:
    """Flags that each flip once the opposite condition has held for long enough."""

    def __init__(self, size: int) -> None:
        self.on = np.zeros(size, bool)
        self._since = np.full(size, np.inf)

    def update(self, now: float, bad: Bools, good: Bools, delay_s: float, clear_s: float) -> Bools:
        pressing = np.where(self.on, good, bad)
        self._since = np.where(pressing, np.minimum(self._since, now), np.inf)
        flipped: Bools = now - self._since >= np.where(self.on, clear_s, delay_s)
        self._since[flipped] = np.inf
        self.on ^= flipped
        return flipped


class Alarms:
    def __init__(self, pack: str, rules: Sequence[Rule]) -> None:
        self._pack, self._rules = pack, rules
        self._on_sample = [rule.on_sample for rule in rules if rule.on_sample]
        self._latches: dict[AlarmName, _Latch] = {}
        self._active: dict[AlarmName, Alarm] = {}

    @property
    def active(self) -> list[Alarm]:
        return list(self._active.values())

    def add(self, sample: Sample) -> None:
        for hook in self._on_sample:
            hook(sample)

    def check(self, snapshot: Snapshot, only: Collection[AlarmName] | None = None) -> None:
        for rule in self._rules:
            if only is not None and rule.name not in only:
                continue
            if isinstance(rule, Immediate):
                self.set(rule.name, rule.message(snapshot))
            elif verdict := rule.judge(snapshot):
                self._debounce(rule, verdict, snapshot.readings.time, snapshot.settings)

    def _debounce(self, rule: Debounced, verdict: Verdict, now: float, settings: AlarmSettings) -> None:
        name, bad = rule.name, np.atleast_1d(verdict.bad)
        if name not in self._active and not bad.any():
            self._latches.pop(name, None)
            return
        latch = self._latches.setdefault(name, _Latch(len(bad)))
        delay_s = settings.delay_s if rule.delay_s is None else rule.delay_s
        flipped = latch.update(now, bad, np.atleast_1d(verdict.good), delay_s, settings.clear_s)
        if not flipped.any():
            return
        numbers = tuple((np.flatnonzero(latch.on[: verdict.cells]) + 1).tolist())
        if not latch.on.any():
            self.set(name, None)
        else:
            message = verdict.describe() if (flipped & latch.on).any() else self._active[name].message
            self.set(name, message, numbers)

    def set(self, name: AlarmName, message: str | None, cells: tuple[int, ...] = ()) -> None:
        """Raise an alarm at once, or with no message clear it."""
        if message is None:
            if self._active.pop(name, None):
                log.info(f"{self._pack}: alarm {name} cleared")
        elif (alarm := Alarm(name, message, cells)) != self._active.get(name):
            self._active[name] = alarm
            log.warning(f"{self._pack}: alarm {name}{f' on {name_cells(cells)}' if cells else ''}: {message}")
