"""What a pack or bank keeps beside any checkpoint: its totals of energy and its history.

They have files and a thread of their own, so that no fault of theirs can cost the checkpoint.
"""

import asyncio
import contextlib

from bms.clock import Clock
from bms.config.resolved import BatteryConfig, Config
from bms.errors import BmsError
from bms.pack.energy import Energy
from bms.pack.history import History
from bms.store.disk import Disk


class Records:
    def __init__(self, service: Config, battery: BatteryConfig, clock: Clock) -> None:
        self._disk, self._interval_s = Disk(), service.checkpoint_interval_s
        self.energy = Energy(battery.name, battery.rated_wh, service.state_directory, self._disk)
        self.history = History(battery.name, service.state_directory, self._disk, clock)

    def start(self, group: asyncio.TaskGroup, clock: Clock) -> list[asyncio.Task[None]]:
        """`clock` is the service's, so that a sped-up pack writes no more often."""
        return [group.create_task(each.run(clock, self._interval_s)) for each in (self.energy, self.history)]

    async def close(self) -> None:
        await self.history.close()
        with contextlib.suppress(BmsError):
            await self.energy.close()
        self._disk.close()
