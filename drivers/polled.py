"""The transport of boards that answer requests: pacing, retries, and an account of what was tried.

A reply is only ever taken from bytes that came after its request. Raw frames stay out of messages, because
some carry the board's PIN.
"""

import asyncio
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import ClassVar, TypeVar

from pydantic import Field

from bms.hardware import BadReply, Context, FrontEnd, HardwareError, NoAnswer, Sample
from bms.schema import Schema
from drivers.link import Link
from drivers.ports import Baud, Port

TRIES = 3  # a dozing board may miss the first request, and noise may spoil another
MAX_HEARD_BYTES = 4096  # ten times the longest reply

T = TypeVar("T")


class BoardSettings(Schema):
    port: Port
    baud: Baud = 9600
    # Together these are short enough that one lost frame does not trip a cycler on stale readings.
    period_s: float = Field(0.5, ge=0.01, le=3600, description="Seconds from one reading to the next")
    timeout_s: float = Field(0.75, gt=0, le=60, description="Seconds to wait for each reply")


def starts(data: bytes, marker: bytes) -> Iterator[bytes]:
    """`data` from each place where a frame might begin, so that a false start hides no frame behind it."""
    index = data.find(marker)
    while index >= 0:
        yield data[index:]
        index = data.find(marker, index + 1)


class PolledBoard(FrontEnd):
    """Subclasses give `poll`, which asks the board for one sample."""

    Settings: ClassVar[type[Schema]] = BoardSettings
    board: ClassVar[str]  # its name in messages
    advice: ClassVar[str]  # what else to check when it is silent
    quiet_s: ClassVar[float] = 0.0  # the silence that it wants before a request

    def __init__(self, settings: BoardSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = settings.period_s
        self.link = Link(settings.port, settings.baud, context.directory)
        self._due = 0.0

    async def open(self) -> None:
        await self.link.open()
        self._due = self.context.clock.now()

    async def close(self) -> None:
        await self.link.close()

    async def read(self) -> Sample:
        clock = self.context.clock
        self._due = max(self._due, clock.now())
        await clock.sleep_until(self._due)
        self._due += self.period_s
        return await self.poll()

    @abstractmethod
    async def poll(self) -> Sample: ...

    async def ask(self, what: str, requests: Sequence[bytes], parse: Callable[[bytes], T | None]) -> T:
        """Send each request in turn, until `parse` finds its answer in what has been heard.

        `parse` returns None for more bytes, or raises `BadReply` for an answer that cannot be used.
        """
        loop = asyncio.get_running_loop()
        heard, refusal = b"", None
        await self._await_quiet()
        for request in requests:
            await self.link.write(request)
            deadline = loop.time() + self.settings.timeout_s
            try:
                while True:
                    heard = (heard + await self.link.read(deadline - loop.time()))[-MAX_HEARD_BYTES:]
                    if (answer := parse(heard)) is not None:
                        return answer
                    if loop.time() >= deadline:
                        break
            except NoAnswer:
                pass
            except BadReply as error:
                heard, refusal = b"", BadReply(f"the {self.board} board on {self.link}: {error}")
                await self._await_quiet()
        raise refusal or self._failure(what, requests, heard)

    async def _await_quiet(self) -> None:
        """Drop the tail of an earlier reply. On RS485, talking over it would spoil the request as well."""
        self.link.discard()
        if self.quiet_s:
            with suppress(NoAnswer, TimeoutError):
                async with asyncio.timeout(self.quiet_s + self.settings.timeout_s):
                    while True:
                        await self.link.read(self.quiet_s)

    def _failure(self, what: str, requests: Sequence[bytes], heard: bytes) -> HardwareError:
        tried = (
            f"asked the {self.board} board on {self.link} for {what} "
            f"({len(requests)} × {self.settings.timeout_s:g} s)"
        )
        if not heard:
            return NoAnswer(
                f"{tried}, and nothing came. Check the baud rate, that TX and RX are crossed, "
                f"and that the grounds are joined. {self.advice}"
            )
        for request in requests:
            heard = heard.replace(request, b"")
        if heard:
            return BadReply(
                f"{tried}, and no valid reply was among the bytes that came. "
                f"Check the baud rate, the cable, and that this is a {self.board} board."
            )
        return NoAnswer(f"{tried}, and only the request came back, as an echo. {self.advice}")
