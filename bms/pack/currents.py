"""A pack's current from those of its sources: calibrated, chosen among, and added up."""

import logging
import math

import numpy as np

from bms.config.resolved import PackConfig
from bms.pack.channels import Channels, Life

log = logging.getLogger(__name__)

_THE_ONE = np.ones(1, bool)


class Currents:
    """Sources are known by their index in the pack's config."""

    def __init__(self, pack: PackConfig) -> None:
        self._pack = pack
        self._each = [Channels(1) for _ in pack.sources]
        self._adders = [index for index, source in enumerate(pack.sources) if source.options.current_adds]
        self._chosen: int | None = None
        self._warned = False

    def merge(self, index: int, raw: float, time: float, life: Life) -> float | None:
        """The pack's current, if this reading gives a fresh one."""
        options = self._pack.sources[index].options
        amperes = options.current_sign * options.current_gain * (raw - options.current_offset_a)
        self._each[index].set(_THE_ONE, np.array([amperes]), time, life)
        if not options.current_adds:
            chosen = self._chosen
            if chosen is not None and chosen != index:
                self._warn_of_two(chosen, index)
                if chosen > index and time <= self._each[chosen].expiry[0]:
                    return None
            self._chosen = index
        current, _, fresh = self.at(time)
        return current if fresh else None

    def at(self, now: float) -> tuple[float | None, float, bool]:
        """The pack's current, its age, and whether it is fresh. A sum is as old as its oldest part."""
        indices = self._adders if self._chosen is None else [self._chosen, *self._adders]
        parts = [self._each[index] for index in indices]
        total = sum(part.values.item() for part in parts)
        if not parts or math.isnan(total):
            return None, math.inf, False
        age_s = max(0.0, *(now - part.times.item() for part in parts))
        return total, age_s, all(now <= part.expiry.item() for part in parts)

    def _warn_of_two(self, *indices: int) -> None:
        if not self._warned:
            self._warned = True
            first, last = (self._pack.sources[index].label for index in sorted(indices))
            log.warning(
                f"{self._pack.name}: {first} and {last} both give the current, and the later is used. "
                "Choose with `channels`, or set `current_adds` if they measure separate branches."
            )
