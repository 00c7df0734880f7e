"""Requests and their retries, with an account of what was tried.

A reply is only ever taken from bytes that came after its request. Raw frames stay out of messages, because
some carry the board's PIN.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from bms.hardware import BadReply, HardwareError, NoAnswer
from drivers.line import MAX_HEARD_BYTES, Tap

PAUSE_S = 0.05  # within a reply, since a USB adapter passes bytes on every 16 ms

T = TypeVar("T")
# Finds its answer in what has been heard. None asks for more, and `BadReply` refuses what it found.
Parser = Callable[[bytes], T | None]


def starts(data: bytes, marker: bytes) -> Iterator[bytes]:
    """`data` from each place where a frame might begin, so that a false start hides no frame behind it."""
    index = data.find(marker)
    while index >= 0:
        yield data[index:]
        index = data.find(marker, index + 1)


@dataclass
class Asker:
    """Talks to one board, during its tap's turn."""

    tap: Tap
    timeout_s: float
    quiet_s: float  # the silence that the board wants before a request
    advice: str  # what else to check when it is silent
    check_line: Callable[[], None]  # raises if a request must not be sent
    most_tries: int | None = None

    async def ask(self, what: str, requests: Sequence[bytes], parse: Parser[T]) -> T:
        """Send each request in turn, until one is answered. Others on the line go between the tries."""
        tap, requests = self.tap, requests[: self.most_tries]
        heard, refusal = bytearray(), None
        for tries, request in enumerate(requests):
            if tries and not tap.is_alone:
                await tap.make_way()
            if not (tries and tap.is_alone and not refusal):  # or else a late reply still counts
                heard.clear()
                await self._await_quiet()
            self.check_line()
            await tap.write(request)
            try:
                answer = await self._await_reply(heard, parse)
            except BadReply as error:
                refusal = BadReply(f"the {tap.board} on {tap.link}: {error}")
                continue
            tap.silent = answer is None
            if answer is not None:
                return answer
        raise refusal or self._failure(what, requests, bytes(heard))

    async def _await_reply(self, heard: bytearray, parse: Parser[T]) -> T | None:
        """A reply that has begun in time may take as long again to end."""
        now = self.tap.line.loop.time
        deadline, wait_s = now() + self.timeout_s, self.timeout_s
        with suppress(NoAnswer):
            while True:
                heard += await self.tap.read(wait_s)
                del heard[:-MAX_HEARD_BYTES]
                if (answer := parse(bytes(heard))) is not None or now() > deadline + self.timeout_s:
                    return answer
                wait_s = max(deadline - now(), PAUSE_S)
        return None

    async def _await_quiet(self) -> None:
        """Drop the tail of an earlier reply. On RS485, talking over it would spoil the request as well."""
        line = self.tap.line
        self.tap.drain()
        deadline = line.loop.time() + self.timeout_s
        with suppress(NoAnswer):
            while line.loop.time() < deadline and (
                (wait_s := max(line.heard_at, line.sent_at) + self.quiet_s - line.loop.time()) > 0
            ):
                await self.tap.read(wait_s)

    def _failure(self, what: str, requests: Sequence[bytes], heard: bytes) -> HardwareError:
        tried = (
            f"asked the {self.tap.board} on {self.tap.link} for {what} "
            f"({len(requests)} × {self.timeout_s:g} s)"
        )
        if not heard:
            return NoAnswer(
                f"{tried}, and nothing came. Check the baud rate, that TX and RX are crossed or A goes to A, "
                f"and that the grounds are joined. {self.advice}"
            )
        for request in requests:
            heard = heard.replace(request, b"")
        if heard:
            return BadReply(
                f"{tried}, and no valid reply was among the bytes that came. "
                "Check the baud rate, the cable, and that the driver fits the board."
            )
        return NoAnswer(f"{tried}, and only the request came back, as an echo. {self.advice}")
