"""Channels, singly or in a row: each one's latest value, when it was read, and until when it is fresh."""

import math
from dataclasses import dataclass

import numpy as np

from bms.arrays import Bools, Floats

STALE_PERIODS = 3  # one lost reading and its retry are not yet staleness
LEAST_STALE_S = 5.0  # nor is a hiccup of a fast source
PACE_KEPT = 0.8  # of a channel's longest interval, at each reading: jitter counts, and an outage fades
REPEAT_S = 900.0  # two readings further apart than this, beyond their life, are two strays


@dataclass(frozen=True)
class Life:
    """How long a source's readings stay fresh. With `own_pace`, less for a channel that comes more often."""

    longest_s: float
    own_pace: bool = False


@dataclass(slots=True)
class Channel:
    """A current or a probe. For so few values, numpy would take ten times as long."""

    value: float = math.nan
    time: float = -math.inf
    expiry: float = -math.inf
    repeated: bool = False  # it has given more than a lone, stray value
    _paced_s: float = 0.0

    def set(self, value: float, time: float, life: Life) -> None:
        self.repeated = self.repeated or time <= self.expiry + REPEAT_S
        life_s = life.longest_s
        if life.own_pace and self.time > -math.inf:  # a first reading tells no pace
            self._paced_s = max(PACE_KEPT * self._paced_s, min(STALE_PERIODS * (time - self.time), life_s))
            life_s = max(self._paced_s, LEAST_STALE_S)
        self.value, self.time, self.expiry = value, time, time + life_s


class Channels:
    """The same for a pack's cells."""

    def __init__(self, size: int) -> None:
        self.values = np.full(size, np.nan)
        self.times = np.full(size, -np.inf)
        self.expiry = np.full(size, -np.inf)
        self._paced_s = np.zeros(size)

    def set(self, where: Bools, values: Floats, time: float, life: Life) -> None:
        life_s: float | Floats = life.longest_s
        if life.own_pace:
            paced_s, known = np.minimum(STALE_PERIODS * (time - self.times), life_s), np.isfinite(self.times)
            np.maximum(PACE_KEPT * self._paced_s, paced_s, out=self._paced_s, where=where & known)
            life_s = np.where(known, np.maximum(self._paced_s, LEAST_STALE_S), life_s)
        np.putmask(self.values, where, values)
        np.putmask(self.times, where, time)
        np.putmask(self.expiry, where, time + life_s)
