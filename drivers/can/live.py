"""Samples from a live bus, read by a thread of our own: python-can's notifier hides an unplugged adapter.

Frames are folded into one batch as they come, so nothing queues, and silence is an error within the time-out.
"""

import asyncio
import math
import threading
from contextlib import suppress

from bms.hardware import Context, Disconnected, HardwareError, NoAnswer, Sample
from drivers.can.batch import Batch
from drivers.can.bus import Bus
from drivers.can.decoder import Decoder
from drivers.can.settings import CanSettings

OPEN_S = 10.0  # some vendors' libraries load firmware first
CLOSE_S = 2.0  # past this the back end has hung, and its thread is left to end by itself
SILENT_SCANS = 2  # by default; one may be lost


class Reader:
    """One opening of the bus, by one thread that also closes it."""

    def __init__(self, bus: Bus, decoder: Decoder, context: Context) -> None:
        self.opened, self.news, self.ended = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self.stop = threading.Event()
        self.bus = bus
        self._decoder = decoder
        self._clock = context.clock
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._batch = Batch(decoder)
        self.error: HardwareError | None = None
        threading.Thread(target=self._run, name="can-reader", daemon=True).start()

    def take(self) -> Sample | str:
        """What has come, or why nothing has."""
        with self._lock:
            taken = self._batch.sample() or self._batch.why_empty()
            self._batch.clear()
        return taken

    @property
    def has_news(self) -> bool:
        return self._batch.time is not None or self.error is not None

    def _run(self) -> None:
        try:
            self.bus.open()
            self.bus.await_adapter(self.stop)
            self._signal(self.opened)
            self._receive()
        except HardwareError as error:
            self.error = error
        except Exception as error:
            self.error = Disconnected(f"{self.bus} failed ({error!r}). Check the adapter and its driver.")
        finally:
            self.bus.close()
            self._signal(self.opened, self.news, self.ended)

    def _receive(self) -> None:
        narrowed = False
        while not self.stop.is_set():
            if (frame := self.bus.receive()) is None:
                continue
            with self._lock:
                was_empty = self._batch.time is None
                self._batch.add(frame, self._clock.now())
                is_first = was_empty and self._batch.time is not None
            if is_first:
                self._signal(self.news)
                # Not before: until a mapping has worked, the other ids are the best hint of what is wrong.
                if not narrowed:
                    self.bus.narrow(self._decoder.addresses)
                    narrowed = True

    def _signal(self, *events: asyncio.Event) -> None:
        with suppress(RuntimeError):  # the loop has closed
            for event in events:
                self._loop.call_soon_threadsafe(event.set)


class Live:
    def __init__(self, settings: CanSettings, decoder: Decoder, context: Context) -> None:
        self._settings = settings
        self._decoder = decoder
        self._context = context
        self._timeout_s = settings.timeout_s or SILENT_SCANS * settings.scan_s
        self._reader: Reader | None = None
        self._due = -math.inf

    async def open(self) -> None:
        await self.close()
        bus = Bus(self._settings, self._context.directory)
        reader = self._reader = Reader(bus, self._decoder, self._context)
        self._due = -math.inf
        if not await _happens(reader.opened, OPEN_S):
            raise Disconnected(f"{bus} did not open in {OPEN_S:g} s. Unplug the adapter and plug it in.")
        if reader.error:
            raise reader.error

    async def close(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.stop.set()
            await _happens(reader.ended, CLOSE_S)

    async def read(self) -> Sample:
        reader, clock = self._reader, self._context.clock
        if reader is None:
            raise Disconnected("the CAN bus is not open.")
        self._due = max(self._due, clock.now())
        await clock.sleep_until(self._due)
        self._due += self._settings.period_s
        deadline = asyncio.get_running_loop().time() + self._timeout_s
        while not reader.has_news:
            reader.news.clear()
            if not await _happens(reader.news, deadline - asyncio.get_running_loop().time()):
                break
        if isinstance(taken := reader.take(), Sample):
            return taken
        raise reader.error or NoAnswer(f"no reading on {reader.bus} in {self._timeout_s:g} s: {taken}")


async def _happens(event: asyncio.Event, timeout_s: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    return event.is_set()
