"""Reads packs through the service's own sources and merging, with no estimator, broker or stored state.

Only fresh values are reported, and whatever is missing comes with its cause.
"""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from bms.clock import MonotonicClock
from bms.config.resolved import Config, PackConfig
from bms.hardware import Protection, Sample
from bms.pack import sources
from bms.pack.readings import Probe

POLL_S = 0.02  # too short to notice
PERIODS_WAITED = 2  # for a source's other channels, after its first sample: each should have come twice
LEAST_WAIT_S = 1.0  # the same for a fast source, whose slower channels its period may not tell of
WATCH_INTERVAL_S = 1.0
MAX_CELLS_NAMED = 12


@dataclass(frozen=True)
class PackReading:
    pack: PackConfig
    cell_voltages: list[float | None]
    current: float | None
    temperatures: dict[Probe, float | None]
    open_wires: tuple[int, ...]
    protection: Protection
    problems: list[str]


def _fresh(values: Iterable[float], fresh: Iterable[object]) -> list[float | None]:
    return [_tidy(value) if is_fresh else None for value, is_fresh in zip(values, fresh, strict=True)]


def _tidy(value: float) -> float:
    """Without the arithmetic's last digits, or a minus on zero."""
    return round(float(value), 6) + 0.0


class _Probe:
    """One pack's sources, running."""

    def __init__(self, pack: PackConfig, config: Config) -> None:
        self._pack = pack
        self._clock = MonotonicClock()
        self._sources = sources.Sources(pack, self._clock, config.directory)
        self._first_sample: dict[object, float] = {}  # its time, by the task of its source
        self._read: set[int] = set()  # the cells
        self._arriving: dict[
            str, str
        ] = {}  # sources whose last voltages had a new cell, and the key to raise
        self.tasks: list[asyncio.Task[None]] = []

    def start(self, group: asyncio.TaskGroup) -> None:
        self.tasks = self._sources.start(group, self._heard)

    def _heard(self, sample: Sample) -> None:
        self._first_sample.setdefault(asyncio.current_task(), self._clock.now())
        cells = {cell for cell, volts in enumerate(sample.cell_voltages) if not math.isnan(volts)}
        if cells and (source := self._sources.latest):
            label, settings = source.config.label, source.driver.settings
            self._arriving.pop(label, None)
            if cells - self._read:
                self._arriving[label] = "scan_s" if hasattr(settings, "scan_s") else "period_s"
            self._read |= cells

    def is_settled(self) -> bool:
        """Whether waiting longer would bring nothing more."""
        readings = self._sources.readings()
        complete = readings.cells_fresh.all() and readings.current_fresh
        for source, task in zip(self._sources.all, self.tasks, strict=True):
            if source.problem or task.done():
                continue
            wait_s = 0.0 if complete else max(LEAST_WAIT_S, PERIODS_WAITED * source.driver.period_s)
            if self._clock.now() < self._first_sample.get(task, math.inf) + wait_s:
                return False
        return True

    def reading(self) -> PackReading:
        readings = self._sources.readings()
        voltages = _fresh(readings.cell_voltages, readings.cells_fresh)
        problems = self._sources.problems
        missing = [str(cell) for cell, volts in enumerate(voltages, 1) if volts is None]
        if missing and not problems:
            named = ", ".join(missing[:MAX_CELLS_NAMED]) + (", ..." if missing[MAX_CELLS_NAMED:] else "")
            problems.append(f"no voltage for cell {named} of {self._pack.cells}. {self._advice()}")
        return PackReading(
            self._pack,
            voltages,
            _tidy(readings.current) if readings.current is not None and readings.current_fresh else None,
            dict(
                zip(readings.probes, _fresh(readings.temperatures, readings.temperatures_fresh), strict=True)
            ),
            readings.open_wires,
            readings.protection,
            problems,
        )

    def _advice(self) -> str:
        for label, key in self._arriving.items():
            return f"Cells are still arriving from {label}: raise its {key} to the time of a whole round."
        if len(self._read) == self._pack.cells:
            return "Each has been read, but too long ago: raise the source's scan_s or period_s."
        return "Check the cell count, each source's first_cell and cells, and the sense wires."

    async def settled_reading(self, linger_s: float = 0.0) -> PackReading:
        while not self.is_settled():
            await asyncio.sleep(POLL_S)
        await asyncio.sleep(linger_s)
        return self.reading()


@asynccontextmanager
async def _running(config: Config) -> AsyncIterator[list[_Probe]]:
    probes = [_Probe(pack, config) for pack in config.packs]
    level = sources.log.level
    sources.log.setLevel(logging.ERROR)  # failures are in the readings, and would be told twice
    try:
        async with asyncio.TaskGroup() as group:
            for probe in probes:
                probe.start(group)
            yield probes
            for task in (task for probe in probes for task in probe.tasks):
                task.cancel()
    finally:
        sources.log.setLevel(level)


async def probe_once(config: Config, linger_s: float = 0.0) -> list[PackReading]:
    """A reading of each pack. `linger_s` lets temperatures that are sent apart catch up."""
    async with _running(config) as probes:
        return await asyncio.gather(*(probe.settled_reading(linger_s) for probe in probes))


async def watch(config: Config, show: Callable[[list[PackReading]], None]) -> None:
    """Show readings until cancelled. A source that fails is opened again."""
    try:
        async with _running(config) as probes:
            await asyncio.gather(*(probe.settled_reading() for probe in probes))
            while True:
                show([probe.reading() for probe in probes])
                await asyncio.sleep(WATCH_INTERVAL_S)
    except* BrokenPipeError:
        pass  # whatever read the output, say `head`, has seen enough
