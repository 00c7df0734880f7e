"""The service: every pack and bank of a config, each with its connection to the broker, on one event loop.

It installs no signal handlers. However it is left, it saves each pack and says `offline`.
"""

import asyncio
import contextlib
import math
from typing import Self

from bms.bank.bank import Bank
from bms.clock import Clock, MonotonicClock, SimulatedClock
from bms.config.resolved import Config
from bms.errors import BmsError
from bms.mqtt.publisher import Publisher
from bms.pack.pack import Pack
from bms.pack.state import PackState

CHECK_S = 1.0  # alarms are checked this often, however seldom the state is published
SETTLE_POLL_S = 0.1  # the first state waits for the first readings, and follows them this closely
DIALLING_AT_ONCE = 2  # each takes one of the few threads that drivers need too


def _news(state: PackState) -> object:
    """What is published as soon as it changes."""
    advice = state.no_charge_reason, state.no_discharge_reason, state.full_charge_needed
    return state.alarms, state.online, advice, [(each.kind, each.cell) for each in state.findings]


class Service:
    """`async with Service(config) as service: await service.wait()`

    Without `persist` there is no store. With `any_port`, an embedded broker or page whose port is busy
    takes a free one. On a `SimulatedClock`, states are made only as often as they are published, and time
    waits until each has been sent.
    """

    def __init__(
        self, config: Config, clock: Clock | None = None, persist: bool = True, any_port: bool = False
    ) -> None:
        self.config = config
        self.clock = clock or MonotonicClock()
        self.packs = {pack.name: Pack(config, pack, self.clock, persist) for pack in config.packs}
        self.banks = {
            bank.name: Bank(config, bank, [self.packs[pack.name] for pack in bank.packs], self.clock, persist)
            for bank in config.banks
            if self.packs.keys() >= set(bank.options.packs)  # a cycler runs one pack alone
        }
        self._batteries: dict[str, Pack | Bank] = {**self.packs, **self.banks}
        self.publishers: dict[str, Publisher] = {}
        self.broker_url = config.mqtt.address  # an embedded broker's is known once started
        self.page_url: str | None = None  # once started, unless the page is off or its port is busy
        self._any_port = any_port
        self._simulated = isinstance(self.clock, SimulatedClock)
        self._done = asyncio.Event()
        self._failure: BaseException | None = None
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._exit = contextlib.AsyncExitStack()

    @property
    def progress(self) -> int:
        """Grows while any pack works, so that one pack's fault never has the others restarted."""
        return sum(pack.progress for pack in self.packs.values())

    def stop(self) -> None:
        """Make `wait` return."""
        self._done.set()

    async def wait(self) -> None:
        """Until `stop`, or the end of every pack's data. It raises what a hook raised."""
        await self._done.wait()
        if self._failure:
            raise self._failure

    async def __aenter__(self) -> Self:
        self.config.check_secrets()
        async with contextlib.AsyncExitStack() as stack:
            for pack in self._batteries.values():
                stack.push_async_callback(pack.close)
                await pack.restore()
            await self._start_publishers(stack)
            if self.config.web.enabled:
                from bms.web.server import live_page  # megabytes that others need not load

                page = live_page(
                    self.config.web, self.banks | self._batteries, self.publishers, self._any_port
                )
                self.page_url = await stack.enter_async_context(page)
            stack.push_async_callback(self._stop_packs)
            for number, (name, pack) in enumerate(self._batteries.items()):
                self._tasks[name] = asyncio.create_task(self._run(pack, number / len(self._batteries)))
                self._tasks[name].add_done_callback(self._ended)
            self._exit = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit.aclose()

    async def _start_publishers(self, stack: contextlib.AsyncExitStack) -> None:
        settings, directory = self.config.mqtt, self.config.directory
        if settings.embedded:
            from bms.mqtt.embedded_broker import embedded_broker  # megabytes that others need not load

            self.broker_url = await stack.enter_async_context(
                embedded_broker(settings.embedded_port, self._any_port)
            )
            settings = settings.served_at(self.broker_url)
        dialling = asyncio.Semaphore(DIALLING_AT_ONCE)
        self.publishers = {
            name: Publisher(pack.config, settings, directory, dialling, pack.stored_cells)
            for name, pack in self._batteries.items()
        }
        stack.push_async_callback(
            lambda: asyncio.gather(*(each.close() for each in self.publishers.values()))
        )
        for publisher in self.publishers.values() if self._simulated else ():
            await publisher.idle.wait()
            if not publisher.connected:
                raise BmsError(f"cannot reach the broker at {self.broker_url}: {publisher.retry.problem}.")

    async def _run(self, pack: Pack | Bank, phase: float) -> None:
        publisher = self.publishers[pack.config.name]
        async with asyncio.TaskGroup() as group:
            reports = group.create_task(self._report(pack, publisher, phase))
            await group.create_task(pack.run())
            reports.cancel()
        await pack.save()
        publisher.offer(pack.assess())
        await publisher.close()

    async def _report(self, pack: Pack | Bank, publisher: Publisher, phase: float) -> None:
        interval_s = self.config.mqtt.interval_s
        checks = 1 if self._simulated else math.ceil(interval_s / CHECK_S)
        step_s = interval_s / checks
        await self.clock.sleep(0)
        while not pack.settled:
            await self.clock.sleep(SETTLE_POLL_S)
        # Packs report in turn, so that together they never delay a slot for long.
        deadline = self.clock.now() if self._simulated else pack.lull_after(self.clock.now() + phase * step_s)
        sent: PackState | None = None
        unsent = 0
        while True:
            await self.clock.sleep_until(deadline)
            state, unsent = pack.assess(), unsent + 1
            if (
                publisher.announcement.take_repeat()
                or not sent
                or unsent >= checks
                or _news(state) != _news(sent)
            ):
                publisher.offer(state)
                sent, unsent = state, 0
                if self._simulated:
                    await publisher.idle.wait()
            deadline += step_s * max(1, math.ceil((self.clock.now() - deadline) / step_s))

    def _ended(self, task: asyncio.Task[None]) -> None:
        failure = None if task.cancelled() else task.exception()
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        self._failure = self._failure or failure
        if failure or all(self._tasks[name].done() for name in self.packs):
            self.stop()

    async def _stop_packs(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.wait(self._tasks.values())
        ends = zip(self._batteries.values(), self._tasks.values(), strict=True)
        running = [pack for pack, task in ends if task.cancelled() or task.exception()]
        await asyncio.gather(*(pack.save() for pack in running))
        for pack in running:
            self.publishers[pack.config.name].offer(pack.assess())
