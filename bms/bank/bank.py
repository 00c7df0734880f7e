"""One bank at work. It only reads its packs' states, so it can do them no harm."""

import asyncio
from collections.abc import Callable, Sequence

from bms.bank.joining import joined_state
from bms.bank.membership import Membership
from bms.clock import Clock
from bms.config.resolved import BankConfig, Config
from bms.pack.alarms.active import Alarms
from bms.pack.pack import Pack
from bms.pack.records import Records
from bms.pack.state import PackState, SchedulerProgress, utc_now
from bms.pack.time_left import TimeLeft

LEAST_LIFE_S = 10.0  # of a pack's state; one whose recording has ended makes no more


class Bank:
    """To the service, the page and the publisher it is a `Pack` with no cells."""

    stored_cells = 0

    def __init__(
        self, service: Config, config: BankConfig, packs: Sequence[Pack], clock: Clock, persist: bool
    ) -> None:
        self.config, self.clock = config, clock
        self.on_state: list[Callable[[PackState], None]] = []
        self.records = Records(service, config, clock) if persist else None
        self._packs = packs
        self._life_s = max(LEAST_LIFE_S, 2 * service.mqtt.interval_s)
        self._heard_at: dict[str, float] = {}
        self._alarms, self._membership = Alarms(config.name, ()), Membership()
        self._time_left = TimeLeft(config.capacity_ah)
        self._net_wh = 0.0
        for pack in packs:
            pack.on_state.append(self._hear)
        self.state = joined_state(config.name, clock.now(), self._states())

    @property
    def settled(self) -> bool:
        return len(self._heard_at) == len(self._packs)

    def lull_after(self, time: float) -> float:
        return self._packs[0].lull_after(time)

    async def restore(self) -> None:
        if self.records:
            await self.records.energy.save()

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as group:
            if self.records:
                self.records.start(group, self.clock)
            await asyncio.Event().wait()

    async def save(self) -> None:
        if self.records:
            self._count_energy(self.records)
            await self.records.energy.save(last=True)

    async def close(self) -> None:
        if self.records:
            await self.records.close()

    def assess(self) -> PackState:
        now, packs, records = self.clock.now(), self._states(), self.records
        self.state = state = joined_state(self.config.name, now, packs)
        self._time_left.add(now, state.current)
        self._time_left.fill(state)
        self._membership.follow(now, packs)
        self._alarms.set("pack_missing", self._membership.missing if self.settled else None)
        self._alarms.set("soc_step", self._membership.step)
        self._alarms.set("checkpoint", records.energy.problem if records else None)
        self._alarms.set("history", records.history.problem if records else None)
        own = {alarm.name for alarm in self._alarms.active}
        state.alarms = self._alarms.active + [alarm for alarm in state.alarms if alarm.name not in own]
        if records:
            self._count_energy(records)
            state.energy_in_kwh, state.energy_out_kwh = records.energy.totals_kwh
            records.history.add(state)
        for hook in self.on_state:
            hook(state)
        return state

    def _hear(self, state: PackState) -> None:
        self._heard_at[state.pack] = self.clock.now()

    def _states(self) -> list[PackState]:
        since = self.clock.now() - self._life_s
        heard = {name for name, time in self._heard_at.items() if time >= since}
        return [
            pack.state if pack.config.name in heard else _silent(pack.config.name) for pack in self._packs
        ]

    def _count_energy(self, records: Records) -> None:
        """From the net of all, since what one pack gives another never left the bank."""
        before, self._net_wh = self._net_wh, sum(pack.meter.net_wh for pack in self._packs)
        records.energy.add(self._net_wh - before)


def _silent(name: str) -> PackState:
    return PackState(
        pack=name,
        time=utc_now(),
        elapsed_s=0.0,
        online=False,
        stale=True,
        voltage=None,
        current=None,
        current_age_s=None,
        temperatures=[],
        alarms=[],
        scheduler=SchedulerProgress(0, 0),
        cells=[],
    )
