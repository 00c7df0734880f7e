"""A row of channels: each one's latest value, when it was read, and until when it is fresh."""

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


class Channels:
    def __init__(self, size: int) -> None:
        self.values = np.full(size, np.nan)
        self.times = np.full(size, -np.inf)
        self.expiry = np.full(size, -np.inf)
        self.repeated = np.zeros(size, bool)  # it has given more than a lone, stray value
        self._lives_s = np.zeros(size)

    def set(self, where: Bools, values: Floats, time: float, life: Life) -> None:
        np.copyto(self.values, values, where=where)
        self.repeated |= where & (time <= self.expiry + REPEAT_S)
        life_s: float | Floats = life.longest_s
        if life.own_pace:
            paced_s = np.minimum(STALE_PERIODS * (time - self.times), life.longest_s)
            known = np.isfinite(self.times)  # a first reading tells no pace
            np.maximum(PACE_KEPT * self._lives_s, paced_s, out=self._lives_s, where=where & known)
            life_s = np.where(known, np.maximum(self._lives_s, LEAST_STALE_S), life.longest_s)
        self.times[where] = time
        np.copyto(self.expiry, time + life_s, where=where)

    def grow(self, size: int) -> None:
        more = Channels(size - len(self.values))
        for name, row in vars(more).items():
            setattr(self, name, np.concatenate([getattr(self, name), row]))
