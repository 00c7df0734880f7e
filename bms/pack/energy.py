"""Totals of energy in and out that never step back, since Home Assistant would take that for a new meter.

The file holds the count and a ceiling a little above it, and nothing over the ceiling is published. After a
kill the totals stand at that ceiling until the count has caught up, so the excess does not last.
"""

import logging
import math
from pathlib import Path

import numpy as np

from bms.clock import Clock
from bms.errors import BmsError
from bms.store.disk import Disk
from bms.store.energy import EnergyFile, Totals
from bms.store.faults import StoreDamaged, set_aside

log = logging.getLogger(__name__)

LEAST_ROOM = 0.0025  # under the ceiling, of the rated energy: 9 s at 1C
LOOKS = 12  # in an interval, at whether the count has reached the ceiling


class Energy:
    def __init__(self, name: str, rated_wh: float, directory: Path, disk: Disk) -> None:
        self.problem: str | None = None  # why the last load or save failed
        self._name, self._disk, self._file = name, disk, EnergyFile(directory, name)
        self._least_room_wh = LEAST_ROOM * rated_wh
        self._loaded = False
        # Each is a pair: in, and out.
        self._counted, self._saved, self._floor, self._ceiling, self._room = np.zeros((5, 2))

    @property
    def totals_kwh(self) -> list[float] | list[None]:
        if not self._loaded:
            return [None, None]
        return [math.floor(1000 * wh) / 1e6 for wh in self._counted.clip(self._floor, self._ceiling)]

    def add(self, wh: float) -> None:
        self._counted[int(wh < 0)] += abs(wh)

    async def run(self, clock: Clock, interval_s: float) -> None:
        while True:
            for _ in range(LOOKS):
                await clock.sleep(interval_s / LOOKS)
                if self.problem or (self._counted >= self._ceiling).any():
                    break
            await self.save()

    async def save(self, last: bool = False) -> None:
        """The first also loads. The `last` leaves no room, so that the next start carries on exactly."""
        try:
            if not self._loaded:
                await self._load()
            counted = self._counted.copy()
            # Twice the recent growth, and slow to shrink, so that a fitful load brings few early saves.
            room = np.maximum(2 * (counted - self._saved), self._room / 2).clip(self._least_room_wh)
            ceiling = np.maximum(counted if last else counted + room, self._floor)
            self._ceiling = np.minimum(self._ceiling, ceiling)  # a kill may leave either in the file
            totals = Totals(counted_wh=counted.tolist(), ceiling_wh=ceiling.tolist())
            await self._disk.do(lambda: self._file.save(totals))
            self._saved, self._ceiling, self._room, self.problem = counted, ceiling, room, None
        except BmsError as error:
            self.problem = str(error)

    async def close(self) -> None:
        await self._disk.do(self._file.close)

    async def _load(self) -> None:
        try:
            if totals := await self._disk.do(self._file.load):
                self._saved = np.array(totals.counted_wh)
                self._counted += self._saved
                self._floor = self._ceiling = np.array(totals.ceiling_wh)
        except StoreDamaged as error:
            kept = await self._disk.do(lambda: set_aside(self._file.path, "damaged"))
            log.warning(f"{self._name}: {error}; set aside as {kept.name}, and the energy counts from 0")
        self._loaded = True
