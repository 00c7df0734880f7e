"""Restores a pack from its store and keeps saving it. Without a working disk it goes on, under an alarm."""

import logging
from dataclasses import replace
from pathlib import Path

from bms.clock import Clock
from bms.errors import BmsError
from bms.pack.live_estimator import LiveEstimator
from bms.pack.soc_trust import SocTrust
from bms.store.checkpoint import Store
from bms.store.disk import Disk
from bms.store.faults import StoreDamaged, StoreRefused

log = logging.getLogger(__name__)

DAMAGE_SHOWN_S = 86_400.0  # the alarm stays for a day, so that someone sees it


class Checkpoints:
    def __init__(self, pack: str, estimator: LiveEstimator, trust: SocTrust, directory: Path) -> None:
        self._pack, self._estimator, self._trust = pack, estimator, trust
        self.problem: str | None = None  # why the last load or save failed
        self.damage: str | None = None  # what was wrong with a store that was set aside
        self.stored_cells = 0  # in the checkpoint that was found at the start
        self._store = Store(directory, pack)
        self._disk = Disk()
        self._unread = False  # a store that could not be read may hold months of learning

    async def restore(self) -> None:
        """Raises `StoreRefused` if the store is not ours to use."""
        try:
            await self._restore()
        except StoreRefused:
            raise
        except BmsError as error:
            self._unread = True
            self.problem = str(error)

    async def run(self, clock: Clock, interval_s: float) -> None:
        start = deadline = clock.now()
        while True:
            deadline = max(deadline + interval_s, clock.now())
            await clock.sleep_until(deadline)
            await self.save()
            if deadline - start > DAMAGE_SHOWN_S:
                self.damage = None

    async def save(self) -> None:
        if not (checkpoint := self._estimator.checkpoint()):
            return
        checkpoint = replace(checkpoint, anchored=self._trust.anchored)
        try:
            if self._unread:
                await self._disk.do(self._keep_unread)
            await self._disk.do(lambda: self._store.save(checkpoint))
            self.problem = None
        except BmsError as error:
            self._unread |= isinstance(error, StoreDamaged)
            self.problem = str(error)

    async def close(self) -> None:
        try:
            await self._disk.do(self._store.close)
        except BmsError as error:
            log.warning(f"{self._pack}: {error}")
        self._disk.close()

    async def _restore(self) -> None:
        try:
            checkpoint = await self._disk.do(self._store.load)
            if not checkpoint:
                log.info(
                    f"{self._pack}: nothing is stored in {self._store.path}, so every cell starts afresh"
                )
                return
            self.stored_cells = len(checkpoint.models)
            try:
                if self._estimator.restore(checkpoint):
                    self._trust.anchored = checkpoint.anchored
                    return
            except ValueError as error:
                raise StoreDamaged(f"{self._store.path}: damaged ({error})") from None
        except StoreDamaged as error:
            kept = await self._disk.do(lambda: self._store.set_aside("damaged"))
            self.damage = f"{error}; set aside as {kept.name}, and starting afresh"
        else:
            # The change may be a slip in the config, and what was learned is slow to learn again.
            kept = await self._disk.do(lambda: self._store.set_aside("before"))
            log.warning(f"{self._pack}: the state from before this change is kept as {kept}")
        await self.save()

    def _keep_unread(self) -> None:
        try:
            found = self._store.load() is not None
        except StoreDamaged:
            found = True
        if found:
            log.warning(
                f"{self._pack}: a store that could not be read is kept as {self._store.set_aside('unread')}"
            )
        self._unread = False
