"""Runs a pack's drivers, each at its own rate. One that fails is closed and opened again, for ever."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from bms.clock import Clock
from bms.config.resolved import PackConfig, SourceConfig
from bms.connections.retry import Retry
from bms.hardware import BadReply, Context, EndOfData, FrontEnd, NoAnswer, Protection, Sample
from bms.pack.channels import LEAST_STALE_S, STALE_PERIODS, Life
from bms.pack.merger import Merger
from bms.pack.readings import Readings

log = logging.getLogger(__name__)

HUNG_S = 60.0  # real time beyond staleness; drivers time out by themselves long before, unless broken
CLOSE_S = 5.0  # real time; a close that hangs must not hold up the retry or the shutdown


@dataclass(frozen=True)
class Source:
    config: SourceConfig
    driver: FrontEnd
    retry: Retry
    partial: Retry  # of channels that are withheld while it goes on delivering

    @property
    def problem(self) -> str | None:
        """Why it is not delivering, if it has failed since its last sample."""
        return self.retry.problem


class Sources:
    """Building them touches no hardware."""

    def __init__(self, pack: PackConfig, clock: Clock, directory: Path = Path()) -> None:
        self.context = Context(clock, pack.cells, directory)
        self.all = [
            Source(
                source,
                source.driver.build(replace(self.context, cells=source.cells)),
                Retry(log, f"{pack.name}: {source.label}"),
                Retry(log, f"{pack.name}: {source.label}"),
            )
            for source in pack.sources
        ]
        self.latest: Source | None = None  # the source of the sample that is being delivered
        self._pack = pack
        self.merger = Merger(pack, [self._life(source) for source in self.all])

    @property
    def problems(self) -> list[str]:
        causes = ((each.config.label, each.problem or each.partial.problem) for each in self.all)
        return [f"{label}: {cause}" for label, cause in causes if cause]

    @property
    def protections(self) -> dict[str, Protection]:
        """What each board last said, by its source's label."""
        return {self.all[index].config.label: said for index, said in sorted(self.merger.protections.items())}

    def readings(self) -> Readings:
        return self.merger.readings(self.context.clock.now())

    async def run(self, on_sample: Callable[[Sample], None]) -> None:
        """Deliver merged samples until every source has ended, or `on_sample` raises."""
        async with asyncio.TaskGroup() as group:
            self.start(group, on_sample)

    def start(
        self, group: asyncio.TaskGroup, on_sample: Callable[[Sample], None]
    ) -> list[asyncio.Task[None]]:
        """The same, as a task for each source."""
        return [group.create_task(self._supervise(index, on_sample)) for index in range(len(self.all))]

    async def _supervise(self, index: int, on_sample: Callable[[Sample], None]) -> None:
        source, clock = self.all[index], self.context.clock
        await clock.sleep(0)  # so that a simulated clock waits while the device opens
        while True:
            try:
                failure = await self._deliver(index, on_sample)
            finally:
                await self._close(source)
            if isinstance(failure, EndOfData):
                return
            await clock.sleep(source.retry.failed(failure, clock.now()))

    async def _deliver(self, index: int, on_sample: Callable[[Sample], None]) -> Exception:
        """Open and read until the driver fails, and return why. What `on_sample` raises is not its fault."""
        source, opened = self.all[index], False
        while True:
            # A recording may rightly be silent for hours.
            hung_s = None if source.config.speed else HUNG_S + self.merger.lives[index].longest_s
            try:
                async with asyncio.timeout(hung_s):
                    if not opened:
                        await source.driver.open()
                        opened = True
                        self.merger.lives[index] = self._life(source)
                    own = await source.driver.read()
                    sample = self.merger.merge(index, own)
            except TimeoutError:
                return NoAnswer("the driver timed out. Check the device and its cable.")
            except Exception as error:  # a third party's driver may raise anything
                return error
            source.retry.worked(sample.time)
            if problem := own.problem or self.merger.frozen(index):
                source.partial.failed(BadReply(problem), sample.time)
            else:
                source.partial.worked(sample.time)
            self.latest = source
            on_sample(sample)

    async def _close(self, source: Source) -> None:
        try:
            async with asyncio.timeout(CLOSE_S):
                await source.driver.close()
        except Exception:
            log.debug(f"{self._pack.name}: {source.config.label} did not close", exc_info=True)

    def _life(self, source: Source) -> Life:
        if stated_s := self._pack.options.stale_after_s:
            return Life(stated_s)
        return Life(max(LEAST_STALE_S, STALE_PERIODS * source.driver.period_s), source.driver.own_paces)
