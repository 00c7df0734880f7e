"""The chain behind a Linduino that runs the DC590B sketch.

Replies carry no label, and one group's data would pass for the next's with a good PEC. So after any reply
that is not whole, nothing more is asked until the bridge has named itself, which it does in turn.
"""

from contextlib import suppress

from bms.hardware import NoAnswer
from drivers.link import Link
from drivers.ltc68xx import dc590

GREETINGS = 4  # opening the port resets the Linduino, which is then deaf for up to 2 s
ROUND_TRIP_S = 0.016  # an FTDI adapter holds a short reply back for this long
CHARACTERS_PER_IC = 29  # in a transfer: its wake-up and its block


class Bridge:
    def __init__(self, link: Link, ics: int, spi_mode: int, timeout_s: float) -> None:
        self._link = link
        self._ics = ics
        self._spi_mode = spi_mode
        self._timeout_s = timeout_s
        self._in_step = False
        self.transfer_s = ROUND_TRIP_S + ics * CHARACTERS_PER_IC * dc590.CHARACTER_S

    def __str__(self) -> str:
        return str(self._link)

    async def open(self) -> None:
        await self._link.open()
        for _ in range(GREETINGS - 1):
            with suppress(NoAnswer):
                return await self._greet()
        return await self._greet()

    async def close(self) -> None:
        await self._link.close()

    async def wake(self) -> None:
        await self._ask(dc590.wake(self._ics), 0, 0.0)

    async def transfer(self, request: bytes, reply_bytes: int = 0, wait_s: float = 0.0) -> bytes:
        return await self._ask(dc590.transfer(self._ics, request, reply_bytes, wait_s), reply_bytes, wait_s)

    async def _ask(self, text: bytes, reply_bytes: int, wait_s: float) -> bytes:
        if not self._in_step:
            await self._greet()
        self._in_step = False
        self._link.discard()
        await self._link.write(text)
        try:
            line = await self._link.read_until(
                dc590.END, self._timeout_s + wait_s + len(text) * dc590.CHARACTER_S
            )
        except NoAnswer:
            await self._greet()
            return b""
        reply = dc590.parse_reply(line, reply_bytes)
        self._in_step = reply is not None
        return reply or b""

    async def _greet(self) -> None:
        self._link.discard()
        await self._link.write(dc590.greet(self._spi_mode))
        try:
            await self._link.read_until(dc590.IDENTITY, self._timeout_s)
            await self._link.read_until(dc590.END, self._timeout_s)
        except NoAnswer:
            raise NoAnswer(
                f"no DC590 bridge answers on {self._link}. Check that this is the Linduino's port, "
                "and that it runs the DC590B sketch, not a demo board's menu."
            ) from None
        self._in_step = True
