"""Merges a pack's sources into one set of channels, each with its own time and validity.

Where two sources give the same channel, the one listed later is used for as long as it is fresh.
"""

from array import array
from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.config.resolved import PackConfig
from bms.hardware import Protection, Sample
from bms.pack.cell_names import name_cells
from bms.pack.channels import Channel, Channels, Life
from bms.pack.currents import Currents
from bms.pack.frozen import Stillness, Throughput
from bms.pack.readings import Probe, Readings

MAX_TEMPERATURES = 4096  # from one source; a confused driver must not fill the memory
LARGEST = 1e6  # volts, amperes or degrees; beyond it a value is no reading, and sums of it overflow


def _spread(values: Sequence[float], start: int, size: int) -> Floats:
    if len(values) == size:
        return np.fromiter(values, float, size)
    spread = np.full(size, np.nan)
    spread[start : start + len(values)] = values
    return spread


def _packed(values: Floats) -> Sequence[float]:
    """It reads as a list does, and numpy takes it back in one copy."""
    return array("d", values.tobytes())


class Merger:
    """Sources are known by their index in the pack's config. `lives` has an entry for each."""

    def __init__(self, pack: PackConfig, lives: Sequence[Life]) -> None:
        self.lives = list(lives)
        self.currents = Currents(pack)
        self.protections: dict[int, Protection] = {}
        self._pack = pack
        self._voltages = Channels(pack.cells)
        self._voltage_source = np.zeros(pack.cells, np.intp)
        self._temperatures: list[list[Channel]] = [[] for _ in pack.sources]
        self._open_wires: dict[int, list[int]] = {}
        self._throughput = Throughput(pack.capacity_ah)
        self._stillness = [Stillness(pack.cells, self._throughput) for _ in pack.sources]

    def merge(self, index: int, sample: Sample) -> Sample:
        """Take in a source's sample, and give it back as the pack's: calibrated, in the pack's cells.

        Its voltages are empty, or one for each cell with NaN for no news. Its temperatures, where the
        source brought any, are all the fresh ones of the pack. What a frozen source repeats is left out.
        """
        source, stillness, time = self._pack.sources[index], self._stillness[index], float(sample.time)
        use, start, cells = source.options.channels, source.first_cell - 1, self._pack.cells
        voltages: Sequence[float] = ()
        temperatures: Sequence[float] = ()
        true_soc: Sequence[float] = ()
        current, open_wires, protection = None, None, None
        if len(sample.cell_voltages) and "voltages" in use:
            voltages = self._merge_voltages(
                index, _spread(sample.cell_voltages[: source.cells], start, cells), time
            )
        if sample.current is not None and abs(sample.current) < LARGEST and "current" in use:
            current = self._merge_current(index, float(sample.current), time)
        if len(sample.temperatures) and "temperatures" in use and not stillness.all_frozen:
            temperatures = self._merge_temperatures(index, sample.temperatures[:MAX_TEMPERATURES], time)
        if sample.open_wires is not None and "voltages" in use:
            self._open_wires[index] = [start + tap for tap in sample.open_wires]
            open_wires = self._all_open_wires()
        if len(sample.true_soc):
            true_soc = _packed(_spread(sample.true_soc[: source.cells], start, cells))
        if sample.protection:
            self.protections[index] = sample.protection
            protection = self._all_protection()
        return Sample(sample.time, voltages, current, temperatures, open_wires, true_soc, protection)

    def frozen(self, index: int) -> str | None:
        """What a source is only repeating, in words."""
        if not np.count_nonzero(frozen := self._stillness[index].frozen):
            return None
        cells = name_cells((np.flatnonzero(frozen) + 1).tolist())
        return (
            f"it looks frozen: {cells} read the same over a charge that must move the voltage. "
            "Restart the device, and check the current and capacity_ah."
        )

    def readings(self, now: float) -> Readings:
        current, age_s, _ = self.currents.at(now)
        probes = {
            Probe(source.label, number): each
            for source, channels in zip(self._pack.sources, self._temperatures, strict=True)
            for number, each in enumerate(channels, 1)
            if each.repeated or each.expiry >= now
        }
        return Readings(
            time=now,
            cell_voltages=self._voltages.values.copy(),
            cell_ages_s=np.maximum(now - self._voltages.times, 0),
            cell_expiries=self._voltages.expiry.copy(),
            current=current,
            current_age_s=age_s,
            current_expiry=self.currents.total().expiry,
            probes=list(probes),
            temperatures=np.array([each.value for each in probes.values()]),
            temperature_ages_s=np.array([max(now - each.time, 0.0) for each in probes.values()]),
            temperature_expiries=np.array([each.expiry for each in probes.values()]),
            temperatures_repeated=np.array([each.repeated for each in probes.values()], bool),
            open_wires=self._all_open_wires(),
            protection=self._all_protection(),
        )

    def _merge_voltages(self, index: int, values: Floats, time: float) -> Sequence[float]:
        taken = np.abs(values) < LARGEST
        taken &= ~self._stillness[index].judge(values, taken)
        if len(self._pack.sources) > 1:
            taken &= (self._voltage_source <= index) | (self._voltages.expiry < time)
            self._voltage_source[taken] = index
        if not np.count_nonzero(taken):
            return ()
        self._voltages.set(taken, values, time, self.lives[index])
        values[~taken] = np.nan
        return _packed(values)

    def _merge_current(self, index: int, raw: float, time: float) -> float | None:
        if self._stillness[index].current_is_frozen(raw):
            return None
        if (current := self.currents.merge(index, raw, time, self.lives[index])) is not None:
            self._throughput.add(time, current, self.lives[index].longest_s)
        return current

    def _merge_temperatures(self, index: int, given: Sequence[float], time: float) -> Sequence[float]:
        channels, ignored = self._temperatures[index], self._pack.sources[index].options.ignore_probes
        channels += [Channel() for _ in range(len(channels), len(given))]
        for number, celsius in enumerate(given, 1):
            if abs(celsius) < LARGEST and number not in ignored:
                channels[number - 1].set(float(celsius), time, self.lives[index])
        return [each.value for channels in self._temperatures for each in channels if each.expiry >= time]

    def _all_open_wires(self) -> tuple[int, ...]:
        return tuple(sorted({tap for taps in self._open_wires.values() for tap in taps}))

    def _all_protection(self) -> Protection:
        """The boards are in series, so one open switch is enough."""
        boards = self.protections.values()
        return Protection(
            tuple(dict.fromkeys(flag for each in boards for flag in each.flags)),
            min((bool(each.charge_on) for each in boards if each.charge_on is not None), default=None),
            min((bool(each.discharge_on) for each in boards if each.discharge_on is not None), default=None),
        )
