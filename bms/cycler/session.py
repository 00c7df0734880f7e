"""One run, from first contact to the last row, beside the service that reads and publishes the pack.

However it ends, switching off comes first: the log, the broker and the terminal are attended to afterwards.
"""

import asyncio
import logging
import math
import os
import time
from dataclasses import replace
from pathlib import Path

from bms.clock import Clock
from bms.config.resolved import Config
from bms.cycler.builtin import find_profile
from bms.cycler.confirmation import off_or_not, once_off, still_flowing
from bms.cycler.console import Console
from bms.cycler.drive import HUNG_S, Drive
from bms.cycler.expectation import Expectation
from bms.cycler.interlocks import Interlocks
from bms.cycler.journal import Journal, Position, check_new, check_resumable
from bms.cycler.plan import SMALLEST_CURRENT_A, make_plan
from bms.cycler.rows import Rows
from bms.cycler.runner import Runner, setpoint_for
from bms.cycler.trips import Cause, Trip, as_trip
from bms.cycler.wiring import build_envelope, build_outputs, cycled_pack, refuse_make_believe
from bms.errors import LogError
from bms.pack.state import CyclerProgress
from bms.service.service import Service

log = logging.getLogger(__name__)

PROMPT_OFF_S = 2.0  # if off takes longer, what flowed meanwhile is not known
CLOSE_S = 10.0  # each for the log and the service, once everything is off


class Session:
    """Building one checks the config and the profile, and touches no hardware."""

    def __init__(self, config: Config, profile: str, clock: Clock | None = None) -> None:
        pack = cycled_pack(config)
        # With no store, the run depends on no disk but its log's, and the other packs stay with `bms run`.
        self.service = Service(replace(config, packs=(pack,)), clock, persist=False, any_port=True)
        self._pack = self.service.packs[pack.name]
        self._clock = self._pack.clock
        self._outputs = build_outputs(config.cycler, self._pack.sources.context, config.where)
        envelope = build_envelope(pack, self._outputs)
        self.plan = make_plan(find_profile(profile, envelope), envelope)
        self._expectation = Expectation(pack.capacity_ah, self._outputs.period_s)
        self.interlocks = Interlocks(self._pack.sources, envelope, self._expectation)
        self._pack.on_sample.append(self.interlocks.on_sample)
        self._console = Console()
        self._tasks: list[asyncio.Task[None]] = []
        self._serving: asyncio.Task[None] | None = None
        self._started: tuple[Journal, Drive] | None = None

    async def run(self, output: Path, resume: bool = False) -> None:
        """Returns when the profile is complete. Raises a `Trip` once the outputs have been switched off."""
        refuse_make_believe(self.service.config, self._pack.config)
        profile, earlier = self.plan.profile, None
        try:
            if resume:
                earlier = check_resumable(output, profile.fingerprint(), self.plan.envelope.cells)
            else:
                check_new(output)
        except LogError as refusal:
            if os.path.lexists(output):  # the run that began it may have been killed with an output on
                raise await once_off(refusal, self._outputs, self._console.warn) from None
            raise
        if earlier and earlier.step >= len(profile.steps) and not earlier.flowing:
            return self._console.say(f"{output} is complete already.")
        over = asyncio.Event()
        work = asyncio.create_task(self._work(output, earlier))
        work.add_done_callback(self._failed)
        work.add_done_callback(lambda _: over.set())
        self._tasks.append(work)
        # The runner is stopped within the trip itself, so that it sends nothing more.
        self.interlocks.on_trip += [work.cancel, over.set]
        try:
            if not self.interlocks.tripped:
                await over.wait()
        except asyncio.CancelledError:
            self.interlocks.trip(Trip(Cause.INTERNAL, "the run was cancelled."))
            raise
        finally:
            unconfirmed = await self._switch_off()
            if self.interlocks.tripped and self.interlocks.tripped.cause == Cause.CURRENT:
                unconfirmed += await still_flowing(
                    self._outputs, self._pack, self._expectation.sensor_slack_a
                )
            trip = await self._finish(self.interlocks.tripped)
        if trip:
            raise Trip(trip.cause, f"{trip.detail}\n{off_or_not(unconfirmed)}")
        if unconfirmed:
            raise Trip(Cause.NOT_OFF, "; ".join(unconfirmed))
        return None

    async def _work(self, output: Path, earlier: Position | None) -> None:
        await self._clock.sleep(0)  # so that a simulated clock waits while the instruments open
        await self._outputs.open()
        serving = asyncio.Event()
        self._serving = asyncio.create_task(self._serve(serving))
        self._serving.add_done_callback(self._failed)
        await serving.wait()
        await self.interlocks.arm()
        self._tasks.append(asyncio.create_task(self.interlocks.watch()))
        self._tasks[-1].add_done_callback(self._failed)
        # A supply that will not take its settings is better found now than ten hours on.
        for sign, instrument in self._outputs.by_sign.items():
            if step := next((step for step in self.plan.profile.steps if step.peak_a(sign)), None):
                first_a = SMALLEST_CURRENT_A if step.trace else step.peak_a(sign)
                self.interlocks.runner_due = self._clock.now() + HUNG_S
                await instrument.prepare(setpoint_for(step, sign, first_a, self.plan.envelope))
                self.interlocks.check_wiring(sign, (await instrument.measure()).voltage_v)
        self.interlocks.runner_due = math.inf  # nothing is on, and a rehearsal's clock outruns the disk
        self._started = journal, drive = await self._start_log(output, earlier)
        await Runner(self.plan, drive, journal, lambda: self._report("running"), self._console.say).run()

    async def _serve(self, serving: asyncio.Event) -> None:
        async with self.service:
            self._console.say(f"Publishing {self._pack.config.name} to {self.service.broker_url}")
            if self.service.page_url:
                self._console.say(f"Live page: {self.service.page_url}")
            serving.set()
            await self.service.wait()

    async def _start_log(self, output: Path, earlier: Position | None) -> tuple[Journal, Drive]:
        envelope = self.plan.envelope
        position = earlier or Position(
            profile=self.plan.profile.fingerprint(),
            cells=envelope.cells,
            temperature=self.interlocks.cells.temperature_c is not None,
        )
        fresh = position.model_copy(update={"stopped": None})
        journal = await asyncio.to_thread(Journal, output, fresh, resume=earlier is not None)
        log_time_s = 0.0
        if journal.last_time_s is not None:
            log_time_s = journal.last_time_s + max(time.time() - position.unix_time, 1.0)
            self._console.say(f"Resuming after {position.stopped or 'a crash.'}")
        if position.flowing:
            self._console.warn(
                "An output was on when the run was cut off: the charge since then is not known."
            )
        rows = Rows(journal.write, self._clock.now(), log_time_s)
        rows.start(self.interlocks.cells, math.nan if position.flowing else 0.0)
        return journal, Drive(self._clock, self._outputs, self.interlocks, self._expectation, envelope, rows)

    def _failed(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            log.debug("The cause:", exc_info=error)
            self.interlocks.trip(as_trip(error))

    async def _switch_off(self) -> list[str]:
        for task in self._tasks:
            task.cancel()
        began, cells = self._clock.now(), self.interlocks.cells
        real_start = time.monotonic()

        def shout(text: str) -> None:
            self._console.warn(text)
            self._report("not confirmed off", text)

        unconfirmed = await self._outputs.shut_down(shout)
        self.interlocks.disarm()
        if self._started:
            rows, flowing_a = self._started[1].rows, self._started[1].flowing_a
            rows.change(began, flowing_a, cells)
            if time.monotonic() - real_start > PROMPT_OFF_S:
                rows.mark(self._clock.now(), math.nan, self.interlocks.cells)
        return unconfirmed

    async def _finish(self, trip: Trip | None) -> Trip | None:
        cause = str(trip) if trip else None
        self._report("tripped" if trip else "finished", cause)
        if self._started:
            journal, ending = self._started[0], {"flowing": False, "stopped": cause}
            journal.position = journal.position.model_copy(update=ending)
            try:
                await asyncio.to_thread(journal.close, CLOSE_S)
            except Trip as lost:
                trip = (
                    Trip(trip.cause, f"{trip.detail}\n{lost}") if trip and trip.cause != lost.cause else lost
                )
        if self._serving:
            self.service.stop()
            await asyncio.wait([self._serving], timeout=CLOSE_S)
            self._serving.cancel()
        await self._outputs.close()
        return trip

    def _report(self, status: str, message: str | None = None) -> None:
        if self._started is None:
            return
        (journal, drive), steps, now = self._started, self.plan.profile.steps, self._clock.now()
        index, running = min(journal.position.step, len(steps) - 1), status == "running"
        self._pack.cycler = progress = CyclerProgress(
            profile=self.plan.profile.name,
            status=status,
            step=index + 1,
            steps=len(steps),
            description=str(steps[index]),
            elapsed_s=drive.rows.log_time_s(now),
            remaining_s=self.plan.remaining_s(index, journal.position.step_s) if running else None,
            command_a=drive.command_a if running else 0.0,
            message=message,
        )
        if running:
            self._console.progress(progress, drive.flowing_a, self.interlocks.cells.voltages)
