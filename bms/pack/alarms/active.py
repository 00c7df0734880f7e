"""Keeps a pack's alarms: debounced, with hysteresis, and logged once when raised and once when cleared.

An alarm whose input is unknown stays as it is, so a sensor that dies never clears one.
"""

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bms.arrays import Bools
from bms.config.keys import AlarmSettings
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
    def __init__(self, pack: str, settings: AlarmSettings) -> None:
        self._pack, self._settings = pack, settings
        self._latches: dict[AlarmName, _Latch] = {}
        self._active: dict[AlarmName, Alarm] = {}

    @property
    def active(self) -> list[Alarm]:
        return list(self._active.values())

    def watch(
        self,
        name: AlarmName,
        now: float,
        bad: ArrayLike,
        good: ArrayLike,
        describe: Callable[[], str],
        delay_s: float | None = None,
        cells: int = 0,
    ) -> None:
        """Raise where `bad` lasts, and clear where `good` does. The first `cells` flags are the cells'."""
        bad = np.atleast_1d(bad)
        if name not in self._active and not bad.any():
            self._latches.pop(name, None)
            return
        latch = self._latches.setdefault(name, _Latch(len(bad)))
        delay_s = self._settings.delay_s if delay_s is None else delay_s
        flipped = latch.update(now, bad, np.atleast_1d(good), delay_s, self._settings.clear_s)
        if not flipped.any():
            return
        numbers = tuple((np.flatnonzero(latch.on[:cells]) + 1).tolist())
        if not latch.on.any():
            self.set(name, None)
        else:
            self.set(name, describe() if (flipped & latch.on).any() else self._active[name].message, numbers)

    def set(self, name: AlarmName, message: str | None, cells: tuple[int, ...] = ()) -> None:
        """Raise an alarm at once, or with no message clear it."""
        if message is None:
            if self._active.pop(name, None):
                log.info(f"{self._pack}: alarm {name} cleared")
        elif (alarm := Alarm(name, message, cells)) != self._active.get(name):
            self._active[name] = alarm
            log.warning(f"{self._pack}: alarm {name}{f' on {name_cells(cells)}' if cells else ''}: {message}")
