"""Merges a pack's sources into one set of channels, each with its own time and validity.

Where two sources give the same channel, the one listed later is used for as long as it is fresh.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Bools, Floats
from bms.config.resolved import PackConfig
from bms.hardware import Sample

log = logging.getLogger(__name__)

MAX_TEMPERATURES = 4096  # from one source; a confused driver must not fill the memory
LARGEST = 1e6  # volts, amperes or degrees; beyond it a value is no reading, and sums of it overflow


@dataclass(frozen=True)
class Readings:
    """The latest valid value of every channel. One never read is NaN (`None`), and infinitely old."""

    time: float
    cell_voltages: Floats
    cell_ages_s: Floats
    cells_fresh: Bools
    current: float | None
    current_age_s: float
    current_fresh: bool
    temperatures: Floats  # every sensor that has ever reported, source by source
    temperature_ages_s: Floats
    temperatures_fresh: Bools
    open_wires: tuple[int, ...]  # taps of the pack; 0 is below cell 1, and n is above cell n


class _Channels:
    """Values, with when each was read and until when it is fresh."""

    def __init__(self, size: int) -> None:
        self.values = np.full(size, np.nan)
        self.times = np.full(size, -np.inf)
        self.expiry = np.full(size, -np.inf)

    def set(self, where: Bools, values: Floats, time: float, life_s: float) -> None:
        np.copyto(self.values, values, where=where)
        self.times[where] = time
        self.expiry[where] = time + life_s

    def grow(self, size: int) -> None:
        more = (0, size - len(self.values))
        self.values = np.pad(self.values, more, constant_values=np.nan)
        self.times = np.pad(self.times, more, constant_values=-np.inf)
        self.expiry = np.pad(self.expiry, more, constant_values=-np.inf)


def _spread(values: Sequence[float], start: int, size: int) -> Floats:
    spread = np.full(size, np.nan)
    spread[start : start + len(values)] = values
    return spread


class Merger:
    """Sources are known by their index in the pack's config. `stale_after_s` has an entry for each."""

    def __init__(self, pack: PackConfig, stale_after_s: Sequence[float]) -> None:
        self.stale_after_s = list(stale_after_s)
        self._pack = pack
        self._voltages = _Channels(pack.cells)
        self._voltage_source = np.zeros(pack.cells, np.intp)
        self._temperatures = [_Channels(0) for _ in pack.sources]
        self._currents: dict[int, tuple[float, float]] = {}  # source: amperes and their time
        self._adders = [index for index, source in enumerate(pack.sources) if source.options.current_adds]
        self._current_source: int | None = None
        self._open_wires: dict[int, list[int]] = {}
        self._warned = False

    def merge(self, index: int, sample: Sample) -> Sample:
        """Take in a source's sample, and give it back as the pack's: calibrated, in the pack's cells.

        Its voltages are empty, or one for each cell with NaN for no news. Its temperatures, where the
        source brought any, are all the fresh ones of the pack.
        """
        source = self._pack.sources[index]
        use, start, cells = source.options.channels, source.first_cell - 1, self._pack.cells
        voltages: Sequence[float] = ()
        temperatures: Sequence[float] = ()
        true_soc: Sequence[float] = ()
        current, open_wires = None, None
        if len(sample.cell_voltages) and "voltages" in use:
            spread = _spread(sample.cell_voltages[: source.cells], start, cells)
            voltages = self._merge_voltages(index, spread, sample.time)
        if sample.current is not None and abs(sample.current) < LARGEST and "current" in use:
            current = self._merge_current(index, float(sample.current), float(sample.time))
        if len(sample.temperatures) and "temperatures" in use:
            temperatures = self._merge_temperatures(index, sample)
        if sample.open_wires is not None and "voltages" in use:
            self._open_wires[index] = [start + tap for tap in sample.open_wires]
            open_wires = self._all_open_wires()
        if len(sample.true_soc):
            true_soc = _spread(sample.true_soc[: source.cells], start, cells).tolist()
        return Sample(sample.time, voltages, current, temperatures, open_wires, true_soc)

    def readings(self, now: float) -> Readings:
        current, age_s, fresh = self._current(now)
        values, times, expiry = self._all_temperatures()
        return Readings(
            time=now,
            cell_voltages=self._voltages.values.copy(),
            cell_ages_s=np.maximum(now - self._voltages.times, 0),
            cells_fresh=self._voltages.expiry >= now,
            current=current,
            current_age_s=age_s,
            current_fresh=fresh,
            temperatures=values,
            temperature_ages_s=np.maximum(now - times, 0),
            temperatures_fresh=expiry >= now,
            open_wires=self._all_open_wires(),
        )

    def _merge_voltages(self, index: int, values: Floats, time: float) -> Sequence[float]:
        taken = np.abs(values) < LARGEST
        if len(self._pack.sources) > 1:
            taken &= (self._voltage_source <= index) | (self._voltages.expiry < time)
            self._voltage_source[taken] = index
        if not taken.any():
            return ()
        self._voltages.set(taken, values, time, self.stale_after_s[index])
        values[~taken] = np.nan
        return list(values.tolist())

    def _merge_current(self, index: int, raw: float, time: float) -> float | None:
        options = self._pack.sources[index].options
        amperes = options.current_sign * options.current_gain * (raw - options.current_offset_a)
        self._currents[index] = (amperes, time)
        if not options.current_adds:
            chosen = self._current_source
            if chosen is not None and chosen != index:
                self._warn_of_two_currents(chosen, index)
                if chosen > index and time - self._currents[chosen][1] <= self.stale_after_s[chosen]:
                    return None
            self._current_source = index
        current, _, fresh = self._current(time)
        return current if fresh else None

    def _current(self, now: float) -> tuple[float | None, float, bool]:
        """The pack's current, its age, and whether it is fresh. A sum is as old as its oldest part."""
        parts = self._adders if self._current_source is None else [self._current_source, *self._adders]
        total, oldest_s, fresh = 0.0, 0.0, True
        if not parts or any(part not in self._currents for part in parts):
            return None, math.inf, False
        for part in parts:
            amperes, time = self._currents[part]
            total, oldest_s = total + amperes, max(oldest_s, now - time)
            fresh = fresh and now - time <= self.stale_after_s[part]
        return total, oldest_s, fresh

    def _warn_of_two_currents(self, *indices: int) -> None:
        if not self._warned:
            self._warned = True
            first, last = (self._pack.sources[index].label for index in sorted(indices))
            log.warning(
                f"{self._pack.name}: {first} and {last} both give the current, and the later is used. "
                "Choose with `channels`, or set `current_adds` if they measure separate branches."
            )

    def _merge_temperatures(self, index: int, sample: Sample) -> Sequence[float]:
        channels, given = self._temperatures[index], sample.temperatures[:MAX_TEMPERATURES]
        if len(given) > len(channels.values):
            channels.grow(len(given))
        spread = _spread(given, 0, len(channels.values))
        channels.set(np.abs(spread) < LARGEST, spread, sample.time, self.stale_after_s[index])
        return [t for each in self._temperatures for t in each.values[each.expiry >= sample.time].tolist()]

    def _all_temperatures(self) -> Floats:
        table = np.hstack([(each.values, each.times, each.expiry) for each in self._temperatures])
        return table[:, np.isfinite(table[0])]

    def _all_open_wires(self) -> tuple[int, ...]:
        return tuple(sorted({tap for taps in self._open_wires.values() for tap in taps}))
