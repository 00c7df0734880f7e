"""Monotonic time, injected into whatever waits. Wall time is only ever a label.

Pacing, ages and deadlines use a `Clock`. Time-outs on real I/O use `asyncio.timeout`.
"""

import asyncio
import heapq
import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any


class Clock(ABC):
    """Seconds from an arbitrary origin. They never go back."""

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    async def sleep_until(self, deadline: float) -> None:
        """Wait for the deadline. Other tasks get a turn even when it has passed."""

    async def sleep(self, seconds: float) -> None:
        await self.sleep_until(self.now() + seconds)

    async def repeat(self, step: Callable[[float], float], deadline: float) -> None:
        """Call `step` with the time, at this deadline and then at each that it returns, until it raises."""
        while True:
            await self.sleep_until(deadline)
            deadline = step(self.now())


class MonotonicClock(Clock):
    """The machine's monotonic clock from zero, `speed` times as fast."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._origin = time.monotonic()

    def now(self) -> float:
        return (time.monotonic() - self._origin) * self._speed

    async def sleep_until(self, deadline: float) -> None:
        await asyncio.sleep((deadline - self.now()) / self._speed)

    async def repeat(self, step: Callable[[float], float], deadline: float) -> None:
        """From a timer, which takes one turn of the loop where waking a task takes two."""
        loop = asyncio.get_running_loop()
        ended: asyncio.Future[None] = loop.create_future()

        def call() -> None:
            try:
                if not ended.done():
                    loop.call_at(self._origin + step(self.now()) / self._speed, call)
            except Exception as error:
                ended.set_exception(error)

        loop.call_at(self._origin + deadline / self._speed, call)
        await ended


class SimulatedClock(Clock):
    """Time that jumps to the next deadline, so that work and real I/O take none of it.

    It jumps once every task that it woke has gone back to sleep on it or ended. A task that stays away for
    `patience_s` of real time, say to await another task, is not waited for until it sleeps here again.
    """

    def __init__(self, patience_s: float = 2.0) -> None:
        self._now = 0.0
        self._patience_s = patience_s
        self._sleepers: list[tuple[float, int, asyncio.Future[None], asyncio.Task[Any]]] = []
        self._order = itertools.count()
        self._awake: asyncio.Task[Any] | None = None
        self._jump: asyncio.Handle | None = None

    def now(self) -> float:
        return self._now

    async def sleep_until(self, deadline: float) -> None:
        task = asyncio.current_task()
        assert task is not None
        alarm = task.get_loop().create_future()
        heapq.heappush(self._sleepers, (max(deadline, self._now), next(self._order), alarm, task))
        if self._awake in (task, None):
            self._move_on(task)
        await alarm

    def _move_on(self, task: asyncio.Task[Any]) -> None:
        task.remove_done_callback(self._move_on)
        self._awake = None
        if self._jump:
            self._jump.cancel()
        self._jump = task.get_loop().call_soon(self._wake_next)

    def _wake_next(self) -> None:
        while self._sleepers:
            deadline, _, alarm, task = heapq.heappop(self._sleepers)
            if not alarm.cancelled():
                self._now, self._awake = deadline, task
                task.add_done_callback(self._move_on)
                self._jump = task.get_loop().call_later(self._patience_s, self._move_on, task)
                alarm.set_result(None)
                return
