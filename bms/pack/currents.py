"""A pack's current from those of its sources: calibrated, chosen among, and added up."""

import logging
import math

from bms.config.resolved import PackConfig
from bms.pack.channels import Channel, Life

log = logging.getLogger(__name__)


class Currents:
    """Sources are known by their index in the pack's config."""

    def __init__(self, pack: PackConfig) -> None:
        self._pack = pack
        self._each = [Channel() for _ in pack.sources]
        self._adders = [
            each for each, source in zip(self._each, pack.sources, strict=True) if source.options.current_adds
        ]
        self._chosen: int | None = None
        self._warned = False

    def merge(self, index: int, raw: float, time: float, life: Life) -> float | None:
        """The pack's current, if this reading gives a fresh one."""
        options = self._pack.sources[index].options
        amperes = options.current_sign * options.current_gain * (raw - options.current_offset_a)
        self._each[index].set(amperes, time, life)
        if not options.current_adds:
            chosen = self._chosen
            if chosen is not None and chosen != index:
                self._warn_of_two(chosen, index)
                if chosen > index and time <= self._each[chosen].expiry:
                    return None
            self._chosen = index
        current, _, fresh = self.at(time)
        return current if fresh else None

    def at(self, now: float) -> tuple[float | None, float, bool]:
        """The pack's current, its age, and whether it is fresh."""
        total = self.total()
        if math.isnan(total.value):
            return None, math.inf, False
        return total.value, max(0.0, now - total.time), now <= total.expiry

    def total(self) -> Channel:
        """A sum is as old as its oldest part, and has no value until its last has come."""
        parts = self._adders if self._chosen is None else [self._each[self._chosen], *self._adders]
        if len(parts) < 2:
            return parts[0] if parts else Channel()
        values, times, expiries = zip(*((part.value, part.time, part.expiry) for part in parts), strict=True)
        return Channel(sum(values), min(times), min(expiries))

    def _warn_of_two(self, *indices: int) -> None:
        if not self._warned:
            self._warned = True
            first, last = (self._pack.sources[index].label for index in sorted(indices))
            log.warning(
                f"{self._pack.name}: {first} and {last} both give the current, and the later is used. "
                "Choose with `channels`, or set `current_adds` if they measure separate branches."
            )
