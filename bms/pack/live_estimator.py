"""Runs one pack's scheduler on its slots, and carries its state in and out of checkpoints.

If the estimator ever raises, it is rebuilt from the last checkpoint; nothing else is disturbed.
"""

import logging
import math
from statistics import median

import numpy as np

from bms.cell.equations import PLAUSIBLE_VOLTAGE_V
from bms.clock import Clock
from bms.config.resolved import PackConfig
from bms.connections.retry import Retry
from bms.estimator.estimate import PackEstimate
from bms.estimator.scheduler import Scheduler
from bms.estimator.timing import SlotClock
from bms.hardware import Sample
from bms.pack.cell_names import name_cells
from bms.pack.restoring import restore
from bms.pack.state import SchedulerProgress
from bms.store.checkpoint import Checkpoint
from bms.store.downtime import Timestamp, seconds_between, timestamp_now

log = logging.getLogger(__name__)

LONGEST_FAST_SLOT_S = 1.0  # of pack time; speeding a replay up must not coarsen its estimate further
ROOMY_SLOT_S = 0.1  # making a state takes a few milliseconds, which no longer slot notices
REVIEW_S = 600.0  # failing cells are looked for this often


class LiveEstimator:
    def __init__(self, pack: PackConfig, clock: Clock, stale_after_s: float, speed: float = 1.0) -> None:
        assert pack.models
        self._pack, self._models, self._clock = pack, pack.models, clock
        self._stale_after_s = stale_after_s
        distinct = {id(model): model for model in pack.models}
        prints = {key: model.fingerprint() for key, model in distinct.items()}
        self._fingerprints = [prints[id(model)] for model in pack.models]
        # On a sped-up clock, slots are longer and wider, so that they come no more often in real time.
        timing = pack.options.timing
        self.t_slot = max(timing.t_slot, min(timing.t_slot * speed, LONGEST_FAST_SLOT_S))
        widened = math.ceil(timing.slot_size(pack.cells) * (self.t_slot / timing.t_slot))
        self._slot_size = min(pack.cells, widened)
        self._round = math.ceil(pack.cells / self._slot_size)
        self.round_s = self.t_slot * self._round
        self.known = np.zeros(pack.cells, bool)  # cells whose estimate rests on a reading
        self._first_read = np.full(pack.cells, np.inf)  # the count of slots at each cell's first voltage
        self._current_time = self._review_time = -math.inf
        self._blind_since: Timestamp | None = None  # restored then, and no current has been measured since
        self.retry = Retry(log, f"{pack.name}: the estimator")
        self._slots = SlotClock(self.t_slot, clock.now())
        self._served = 0
        self._scheduler = self._build()
        self._failure: Exception | None = None
        self._last: Checkpoint | None = None

    @property
    def progress(self) -> SchedulerProgress:
        return SchedulerProgress(self._served, self._slots.overruns)

    def lull_after(self, time: float) -> float:
        """Just after the start of the next slot. Long slots leave room anywhere."""
        if self.t_slot > ROOMY_SLOT_S:
            return time
        return time + (self._slots.deadline - time) % self.t_slot + self.t_slot / 100

    def record(self, sample: Sample) -> None:
        degrees = median(sample.temperatures) if sample.temperatures else None  # one may be broken
        if sample.current is not None:
            self._current_time = sample.time
        counted = sample.time - self._current_time <= self._stale_after_s  # else the voltage goes unused
        if sample.cell_voltages and counted and not self.known.all():
            volts = np.array(sample.cell_voltages)
            read = (volts > PLAUSIBLE_VOLTAGE_V[0]) & (volts < PLAUSIBLE_VOLTAGE_V[1])
            np.minimum(self._first_read, self._served, out=self._first_read, where=read)
        try:
            if self._blind_since and sample.current is not None:
                self._scheduler.skip(seconds_between(self._blind_since, timestamp_now()))
                self._blind_since = None
            self._scheduler.record(sample.time, sample.cell_voltages, sample.current, degrees)
        except Exception as error:
            self._failure = error

    def estimate(self) -> PackEstimate | None:
        """None while the estimator is failing."""
        if self._failure:
            return None
        try:
            now, found = self._clock.now(), []
            if now >= self._review_time:
                self._review_time, found = now + REVIEW_S, self._scheduler.review(timestamp_now().wall_s)
            estimate = self._scheduler.estimate(now)
            doubted = [index + 1 for index in self._scheduler.take_doubted(now)]
        except Exception as error:
            self._failure = error
            return None
        for finding in found:
            log.warning(f"{self._pack.name}: {finding.message}")
        if doubted:
            log.warning(
                f"{self._pack.name}: the voltage contradicts the state of {name_cells(doubted)}, so its "
                "uncertainty is widened. Was the pack used while nothing measured its current?"
            )
        self.known |= self._served >= self._first_read + self._round
        return estimate

    async def run(self) -> None:
        clock = self._clock
        self._slots = SlotClock(self.t_slot, clock.now())
        while True:
            try:
                await clock.repeat(self._serve, self._slots.deadline)
            except Exception as error:
                self._failure, now = error, clock.now()
                await clock.sleep(self.retry.failed(error, now))
                self._rebuild()
                self._slots.tick(now)

    def checkpoint(self) -> Checkpoint | None:
        """None while there is nothing worth keeping."""
        if not (estimate := self.estimate()) or not self.known.any():
            return None
        try:
            registers = self._scheduler.snapshot(self._clock.now())
        except Exception as error:
            self._failure = error
            return None
        models = tuple(
            model if known else "" for model, known in zip(self._fingerprints, self.known, strict=True)
        )
        timestamp = self._blind_since or timestamp_now()
        self._last = Checkpoint(
            registers, models, estimate.cells.soc.copy(), timestamp, self._pack.calibration
        )
        return self._last

    def restore(self, checkpoint: Checkpoint) -> bool:
        """Carry on from it, and tell whether all of it could be used. A `ValueError` if it is malformed."""
        if len(checkpoint.models) != self._pack.cells:
            log.warning(
                f"{self._pack.name}: the cell count changed from {len(checkpoint.models)} to "
                f"{self._pack.cells}. Which cell is which is unknown, so all start afresh."
            )
            return False
        scheduler = self._build()
        whole = restore(scheduler, checkpoint, self._pack, self._fingerprints)
        self._scheduler, self.known = scheduler, np.array(checkpoint.models) != ""
        self._last, self._blind_since = checkpoint, timestamp_now()
        return whole

    def _serve(self, now: float) -> float:
        """One slot. Returns when the next is due."""
        if self._failure:
            raise self._failure
        self._scheduler.serve(now)
        self._served += 1
        self.retry.worked(now)
        self._slots.tick(now)
        return self._slots.deadline

    def _build(self) -> Scheduler:
        options = self._pack.options
        return Scheduler(
            self._models, self._slot_size, options.initial_soc, options.initial_soc_std, self._stale_after_s
        )

    def _rebuild(self) -> None:
        self._failure = None
        self._first_read[:] = np.inf
        if self._last:
            self.restore(self._last)
        else:
            self._scheduler, self.known = self._build(), np.zeros_like(self.known)
