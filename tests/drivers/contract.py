"""What every front-end driver must do. Subclass `Contract` as `TestX`, and give it a `rig` fixture.

Every test also fails if the driver blocks the event loop, or raises anything but a `HardwareError`.
"""

import asyncio
import gc
import math
import threading
import time
import tracemalloc
from contextlib import asynccontextmanager, suppress

import psutil
import pytest

from bms.hardware import HardwareError
from tests.emulators.wire import Fault

DEADLINE_S = 30.0  # for what should take a fraction of a second, on a busy machine
BACK_OFF_S = 0.05
BEAT_S = 0.01
MAX_BEATS_MISSED = 25  # less than a rig's time-out, so a blocking wait for the device shows
MAX_IDLE_CPU_SHARE = 0.3  # a busy loop takes all it can get
MAX_GROWTH_BYTES = 500_000
MAX_OLD_SAMPLES = 3  # may be on their way when the pack changes; a queue would hold dozens


def channels(sample):
    """The valid readings, by cell index or "current"."""
    values = dict(enumerate(sample.cell_voltages)) | {"current": sample.current}
    return {key: value for key, value in values.items() if value is not None and not math.isnan(value)}


class Caller:
    """Uses a driver as the service does: after an error it closes it, backs off and opens it again."""

    def __init__(self, rig):
        self.rig, self.driver = rig, rig.driver()
        self.is_open, self.errors, self.last_time = False, [], -math.inf

    async def attempt(self):
        """One sample's valid readings, or None after an error."""
        try:
            async with asyncio.timeout(DEADLINE_S):
                if not self.is_open:
                    await self.driver.open()
                    self.is_open = True
                sample = await self.driver.read()
        except HardwareError as error:
            assert str(error), "an error must say what to check"
            self.errors.append(error)
            await self.close()
            await asyncio.sleep(BACK_OFF_S * self.rig.pace)
            return None
        assert self.last_time <= sample.time <= self.driver.context.clock.now(), "time out of order"
        self.last_time = sample.time
        return channels(sample)

    async def close(self):
        self.is_open = False
        await self.driver.close()

    def wrong(self, readings):
        truth = channels(self.rig.truth())
        tolerance = {key: self.rig.amperes if key == "current" else self.rig.volts for key in truth}
        return {
            key: (value, truth.get(key))
            for key, value in (readings or {}).items()
            if key not in truth or abs(value - truth[key]) > tolerance[key]
        }

    async def read_everything(self, old_samples=0):
        """Read until every channel has come in right. At most `old_samples` may be wrong on the way."""
        missing, deadline = set(channels(self.rig.truth())), time.monotonic() + DEADLINE_S
        while missing:
            assert time.monotonic() < deadline, f"never read {missing}; last errors: {self.errors[-2:]}"
            readings = await self.attempt() or {}
            wrong = self.wrong(readings)
            old_samples -= bool(wrong)
            assert old_samples >= 0, f"(read, true): {wrong}"
            missing -= readings.keys() - wrong.keys()

    async def read_until_error(self):
        deadline = time.monotonic() + DEADLINE_S
        while await self.attempt() is not None:
            assert time.monotonic() < deadline, "it goes on returning samples from a device that is gone"

    async def fail_quietly(self):
        """With the device away: only errors, and next to no CPU."""
        cpu, start = time.process_time(), time.monotonic()
        while time.monotonic() - start < 0.3:
            assert not await self.attempt(), "a reading from a device that is gone"
        share = (time.process_time() - cpu) / (time.monotonic() - start)
        assert share < MAX_IDLE_CPU_SHARE, f"it spins: {share:.0%} of a core"


@asynccontextmanager
async def loop_stays_free():
    """Counts a thread's beats between the loop's. A busy machine holds up both, and so goes unblamed."""
    missed, worst, done = [0], [0], threading.Event()

    def count():
        while not done.wait(BEAT_S):
            missed[0] += 1
            worst[0] = max(worst[0], missed[0])

    async def beat():
        while True:
            missed[0] = 0
            await asyncio.sleep(BEAT_S)

    thread, task = threading.Thread(target=count), asyncio.create_task(beat())
    gc.freeze()  # a collection of what earlier tests left would hold up the loop
    thread.start()
    try:
        yield
    finally:
        gc.unfreeze()
        done.set()
        thread.join()
        task.cancel()
    assert worst[0] <= MAX_BEATS_MISSED, f"the event loop was blocked for {worst[0] * BEAT_S:.2f} s"


@asynccontextmanager
async def running(rig):
    """A caller whose driver has read every channel once."""
    caller = Caller(rig)
    try:
        async with loop_stays_free():
            await caller.read_everything()
            yield caller
            await caller.close()
    finally:
        await caller.close()


class Contract:
    async def test_follows_the_pack(self, rig):
        async with running(rig) as caller:
            assert 0 < caller.driver.period_s < math.inf
            rig.change()
            await caller.read_everything(old_samples=math.inf)
            await caller.read_everything()

    async def test_joins_split_frames(self, rig):
        async with running(rig) as caller:
            rig.set_fault(Fault.SPLIT)
            rig.change()
            await caller.read_everything(old_samples=math.inf)
            for _ in range(3):
                await caller.read_everything()

    @pytest.mark.parametrize("fault", [Fault.CORRUPT, Fault.NOISE], ids=["corrupt", "noise"])
    async def test_damage_never_becomes_a_reading(self, rig, fault):
        async with running(rig) as caller:
            rig.set_fault(fault)
            start = time.monotonic()
            while time.monotonic() - start < 0.5 * rig.pace:
                wrong = caller.wrong(await caller.attempt())
                assert not wrong, f"(read, true): {wrong}"
            if not (fault is Fault.NOISE and rig.reads_through_noise):
                rig.set_fault(Fault.NONE)
            await caller.read_everything()

    async def test_silence_is_an_error_and_passes(self, rig):
        async with running(rig) as caller:
            rig.set_fault(Fault.SILENCE)
            await caller.read_until_error()
            await caller.fail_quietly()
            rig.change()
            rig.set_fault(Fault.NONE)
            await caller.read_everything()

    async def test_unplugging_is_an_error_and_it_returns(self, rig):
        async with running(rig) as caller:
            await asyncio.to_thread(rig.unplug)
            await caller.read_until_error()
            await caller.fail_quietly()
            rig.change()
            await asyncio.to_thread(rig.plug)
            await caller.read_everything()

    async def test_nothing_queues_up_while_nobody_reads(self, rig):
        async with running(rig) as caller:
            await asyncio.sleep(0.3 * rig.pace)
            rig.change()
            await asyncio.sleep(0.2 * rig.pace)
            await caller.read_everything(old_samples=MAX_OLD_SAMPLES)

    async def test_a_flood_takes_bounded_memory(self, rig):
        async with running(rig) as caller:
            tracemalloc.start()
            try:
                rig.set_fault(Fault.FLOOD)
                await asyncio.sleep(0.4 * rig.pace)
                growth, _ = tracemalloc.get_traced_memory()
            finally:
                tracemalloc.stop()
            assert growth < MAX_GROWTH_BYTES, f"{growth} bytes piled up"
            await caller.attempt()
            rig.set_fault(Fault.NONE)
            await caller.read_everything(old_samples=math.inf)

    async def test_closing_is_safe_at_any_time_and_leaves_nothing(self, rig):
        await rig.driver().close()
        async with running(rig) as caller:
            await caller.close()
            files, tasks = psutil.Process().num_fds(), len(asyncio.all_tasks())
            for _ in range(3):
                await caller.read_everything()
                reading = asyncio.create_task(caller.driver.read())
                await asyncio.sleep(0)
                reading.cancel()
                with suppress(asyncio.CancelledError, HardwareError):
                    await reading
                await caller.close()
                await caller.close()
            deadline = time.monotonic() + DEADLINE_S
            while psutil.Process().num_fds() > files or len(asyncio.all_tasks()) > tasks:
                assert time.monotonic() < deadline, "files or tasks are left behind"
                await asyncio.sleep(BACK_OFF_S)
