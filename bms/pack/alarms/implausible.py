"""Passes on why what was learned cannot be right. Its figures drift, and each new wording is logged."""

import math

from bms.pack.alarms.snapshot import Snapshot

LOOK_S = 60.0  # so that a value at its limit does not flicker
REWORD_S = 6 * 3600.0


class Implausible:
    def __init__(self) -> None:
        self._why: str | None = None
        self._looked = self._worded = -math.inf

    def message(self, pack: Snapshot) -> str | None:
        now = pack.readings.time
        if pack.estimate and now - self._looked >= LOOK_S:
            self._looked, why = now, pack.estimate.implausible
            if not (why and self._why) or now - self._worded >= REWORD_S:
                self._why, self._worded = why, now
        return self._why
