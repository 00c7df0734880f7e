import asyncio

import pytest

from bms.clock import MonotonicClock, SimulatedClock


async def test_simulated_tasks_wake_in_order_and_real_waits_take_no_time():
    clock, seen = SimulatedClock(), []

    async def tick(name, period, count):
        for _ in range(count):
            await clock.sleep(period)
            await asyncio.sleep(0.002)
            seen.append((clock.now(), name))

    await asyncio.gather(tick("day", 86400, 2), tick("shift", 50000, 3))
    assert seen == [(50000, "shift"), (86400, "day"), (100000, "shift"), (150000, "shift"), (172800, "day")]


async def test_a_task_that_awaits_another_does_not_stop_simulated_time():
    clock = SimulatedClock(patience_s=0.01)
    await clock.sleep(1)
    await asyncio.create_task(clock.sleep(5))
    assert clock.now() == 6


async def test_a_cancelled_sleep_does_not_move_time():
    clock = SimulatedClock()
    await clock.sleep(0)
    sleeper = asyncio.create_task(clock.sleep(1))
    await asyncio.sleep(0)
    sleeper.cancel()
    await clock.sleep(0.5)
    assert clock.now() == 0.5


async def test_a_fast_clock_reaches_its_deadline():
    clock = MonotonicClock(speed=1e5)
    await clock.sleep_until(1000)
    assert clock.now() >= 999


@pytest.mark.parametrize("kind", [SimulatedClock, MonotonicClock])
async def test_a_step_is_repeated_at_its_own_deadlines_until_it_raises_or_is_cancelled(kind):
    clock, times = kind(), []

    def step(now):
        times.append(now)
        if len(times) == 3:
            raise ValueError
        return now + 0.01

    with pytest.raises(ValueError):
        await clock.repeat(step, 0.02)
    assert times[0] > 0.019 and times[2] - times[0] > 0.019
    task = asyncio.create_task(clock.repeat(step, 0))
    await clock.sleep(0.05)
    task.cancel()
    await asyncio.wait([task])
    calls = len(times)
    await asyncio.sleep(0.03)
    assert len(times) == calls > 3
