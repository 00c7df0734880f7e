"""Does disk work in a thread of its own, so that a slow or hung card never holds up the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from bms.errors import BmsError

PATIENCE_S = 20.0  # a worn SD card stalls for a few seconds; longer is a fault

T = TypeVar("T")


class DiskHung(BmsError):
    def __init__(self) -> None:
        super().__init__("the disk does not answer. Check the card or the mount.")


class Disk:
    """Jobs run in order. None is queued behind one that hangs, so memory stays bounded."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "disk")
        self._hung: Future[Any] | None = None

    async def do(self, job: Callable[[], T]) -> T:
        if self._hung and not self._hung.done():
            raise DiskHung
        future = self._thread.submit(job)
        try:
            async with asyncio.timeout(PATIENCE_S):
                return await asyncio.wrap_future(future)
        except TimeoutError:
            self._hung = future
            raise DiskHung from None

    def close(self) -> None:
        self._thread.shutdown(wait=False)
