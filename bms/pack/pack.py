"""One pack at work: its sources, estimator, alarms and files. It shares nothing with any other pack."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from bms.clock import Clock, SimulatedClock
from bms.config.resolved import Config, PackConfig
from bms.estimator.estimate import PackEstimate
from bms.hardware import Sample
from bms.pack.alarms.active import Alarms
from bms.pack.alarms.snapshot import Snapshot
from bms.pack.alarms.table import DISK_ALARMS, alarm_table
from bms.pack.checkpoints import Checkpoints
from bms.pack.limits import PackLimits
from bms.pack.live_estimator import LiveEstimator
from bms.pack.paced_clock import PacedClock
from bms.pack.readings import Readings
from bms.pack.recording import Recorder
from bms.pack.records import Records
from bms.pack.sources import Sources
from bms.pack.state import CyclerProgress, PackState, SchedulerProgress
from bms.pack.state_builder import StateBuilder
from bms.pack.watt_meter import WattMeter


class Pack:
    """`on_sample` hooks get every merged sample, and `on_state` hooks every state as it is made."""

    def __init__(self, service: Config, config: PackConfig, clock: Clock, persist: bool) -> None:
        self.config = config
        speed = 1.0 if isinstance(clock, SimulatedClock) else config.speed
        self.clock = clock if speed == 1 else PacedClock(clock, speed)
        self.sources = Sources(config, self.clock, service.directory)
        self.cycler: CyclerProgress | None = None
        self.on_sample: list[Callable[[Sample], None]] = []
        self.on_state: list[Callable[[PackState], None]] = []
        self._service, self._service_clock = service, clock
        self._stale_after_s = stale_after_s = max(life.longest_s for life in self.sources.merger.lives)
        self._estimator = LiveEstimator(config, self.clock, stale_after_s, speed) if config.models else None
        self._limits = PackLimits(config.limits or ())
        self._alarms = Alarms(config.name, alarm_table(config, stale_after_s))
        self._state_builder = StateBuilder(config, self._limits)
        self.meter = WattMeter(stale_after_s)
        self.records: Records | None = None
        self._checkpoints: Checkpoints | None = None
        self._recorder: Recorder | None = None
        if persist and self._estimator:
            trust = self._state_builder.trust
            self._checkpoints = Checkpoints(config.name, self._estimator, trust, service.state_directory)
            self.records = Records(service, config, self.clock)
        if service.recording:
            where = service.recording_directory
            self._recorder = Recorder(config, service.recording, where, stale_after_s)
        self._states = 0
        self._started = self.clock.now()
        self.state = self._snapshot().state

    @property
    def progress(self) -> int:
        """Grows for as long as the pack works: its slots, or with no model its states."""
        return self._estimator.progress.slots if self._estimator else self._states

    @property
    def stored_cells(self) -> int:
        """How many cells it had when it last ran, or 0 if that is not known."""
        return self._checkpoints.stored_cells if self._checkpoints else 0

    @property
    def settled(self) -> bool:
        """Whether every cell has been read and estimated, or has had the time for it."""
        waited = self.clock.now() - self._started
        if waited > self._stale_after_s + (2 * self._estimator.round_s if self._estimator else 0):
            return True
        readings = self.readings()
        if not readings.cells_fresh.all() or not readings.current_fresh:
            return False
        return not any(cell.stale for cell in self._snapshot().state.cells)

    def lull_after(self, time: float) -> float:
        """A time on the service's clock, soon after this one, at which work delays a slot the least."""
        paced = self.clock is not self._service_clock
        return self._estimator.lull_after(time) if self._estimator and not paced else time

    def readings(self) -> Readings:
        return self.sources.readings()

    def estimate(self) -> PackEstimate | None:
        return self._estimator.estimate() if self._estimator else None

    async def restore(self) -> None:
        if self._checkpoints and self.records:
            await self._checkpoints.restore()
            await self.records.energy.save()
            snapshot = self._snapshot()
            self._alarms.check(snapshot, only=DISK_ALARMS)
            self.state = snapshot.state

    async def run(self) -> None:
        """Until every source has ended."""
        self._started = self.clock.now()
        async with asyncio.TaskGroup() as group:
            sources = self.sources.start(group, self._take)
            chores = []
            if self._estimator:
                chores.append(group.create_task(self._estimator.run()))
            if self._checkpoints:
                interval_s = self._service.checkpoint_interval_s
                chores.append(group.create_task(self._checkpoints.run(self._service_clock, interval_s)))
            if self.records:
                chores += self.records.start(group, self._service_clock)
            if self._recorder:
                chores.append(group.create_task(self._recorder.run(self.clock)))
            await asyncio.wait(sources)
            if self._estimator:
                await self.clock.sleep(self._estimator.round_s)  # so that the last sample reaches every cell
            for chore in chores:
                chore.cancel()

    async def save(self) -> None:
        """For the last time."""
        if self._checkpoints and self.records:
            await self._checkpoints.save()
            await self.records.energy.save(last=True)

    async def close(self) -> None:
        if self.records:
            await self.records.close()
        if self._checkpoints:
            await self._checkpoints.close()
        if self._recorder:
            await self._recorder.close()
        self._alarms.check(self._snapshot(), only=DISK_ALARMS)

    def assess(self) -> PackState:
        """Check the alarms and make a new `state`."""
        snapshot = self._snapshot()
        self._alarms.check(snapshot)
        self.state = state = snapshot.state
        state.alarms, state.cycler = self._alarms.active, self.cycler
        self._states += 1
        self.meter.follow(snapshot.readings)
        if self.records:
            state.energy_in_kwh, state.energy_out_kwh = self.records.energy.totals_kwh
            self.records.history.add(state, snapshot.estimate)
        for hook in self.on_state:
            hook(state)
        return state

    def _snapshot(self) -> Snapshot:
        readings, estimate, estimator = self.readings(), self.estimate(), self._estimator
        stale = ~readings.cells_fresh
        if estimator:
            stale |= estimate.stale | ~estimator.known | (not readings.current_fresh) if estimate else True
        known = estimator.known if estimator else ~stale
        progress = estimator.progress if estimator else SchedulerProgress(0, 0)
        savers = (self._checkpoints, self.records.energy) if self._checkpoints and self.records else ()
        return Snapshot(
            settings=self.config.options.alarms,
            limits=self._limits,
            readings=readings,
            estimate=estimate,
            state=self._state_builder.state(readings, stale, estimate, known, progress),
            starting=readings.time - self._started <= self._stale_after_s,
            source_problems=self.sources.problems,
            protections=self.sources.protections,
            estimator_problem=estimator.retry.problem if estimator else None,
            checkpoint_problem=next((each.problem for each in savers if each.problem), None),
            recording_problem=self._recorder.problem if self._recorder else None,
            history_problem=self.records.history.problem if self.records else None,
            store_damage=self._checkpoints.damage if self._checkpoints else None,
        )

    def _take(self, sample: Sample) -> None:
        for hook in self.on_sample:  # first, because a cycler's interlocks are among them
            hook(sample)
        if self._estimator:
            # It would pair a voltage with a dead sensor's current for as long as the slowest channel lives.
            _, _, current_fresh = self.sources.merger.currents.at(sample.time)
            self._estimator.record(sample if current_fresh else replace(sample, cell_voltages=()))
        if self._recorder:
            self._recorder.add(sample)
        wh = self.meter.measure(sample)
        if self.records:
            self.records.energy.add(wh)
            self.records.history.stretch.add_sample(sample)
        self._alarms.add(sample)
        self._state_builder.add(sample)
