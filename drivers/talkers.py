"""Devices that send at their own pace on a serial port. Nothing is ever sent to them."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from bms.hardware import BadReply, Context, FrontEnd, NoAnswer, Sample
from drivers.link import Link
from drivers.ports import Baud, Port
from drivers.pushed import PushedSettings

log = logging.getLogger(__name__)


class StreamDecoder(ABC):
    """Turns bytes, cut anywhere, into the newest readings."""

    refusal: BadReply | None = None  # why something was last dropped
    tail = b""  # the start of what is under way

    @abstractmethod
    def feed(self, data: bytes) -> Sample | None:
        """Its time is left to the caller."""


class TalkerSettings(PushedSettings):
    port: Port
    baud: Baud = 115_200


class Talker(FrontEnd):
    rates: ClassVar[Sequence[int]]  # at which a scan listens for it
    unrecognised: ClassVar[str]  # what to say when bytes come, but no reading

    def __init__(self, settings: TalkerSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = settings.period_s
        self._link = Link(settings.port, settings.baud, context.directory)
        self._warned = False

    @abstractmethod
    def decoder(self) -> StreamDecoder: ...

    async def open(self) -> None:
        await self._link.open()
        self._decoder = self.decoder()
        self._last_read = asyncio.get_running_loop().time()

    async def close(self) -> None:
        await self._link.close()

    async def read(self) -> Sample:
        loop = asyncio.get_running_loop()
        if loop.time() - self._last_read > self.period_s:  # what has waited in the port is no longer news
            self._link.discard()
            self._decoder.tail = b""
        deadline, heard = loop.time() + self.settings.silence_s, False
        with suppress(NoAnswer):
            while (left := deadline - loop.time()) > 0:
                sample, heard = self._decoder.feed(await self._link.read(left)), True
                if sample:
                    self._last_read = loop.time()
                    self._tell_of_refusal()
                    return replace(sample, time=self.context.clock.now())
        tried = f"listened to {self._link} for {self.settings.silence_s:g} s"
        if self._decoder.refusal or heard:
            raise BadReply(f"{tried}, but {self._decoder.refusal or self.unrecognised}")
        raise NoAnswer(f"{tried}, and nothing came. Check the device's power, the wiring and the baud rate.")

    def _tell_of_refusal(self) -> None:
        """Good lines of current would otherwise hide why those of the voltages are all dropped."""
        if self._decoder.refusal and not self._warned:
            self._warned = True
            log.warning("Dropped a line from %s: %s", self._link.port, self._decoder.refusal)
        self._decoder.refusal = None
