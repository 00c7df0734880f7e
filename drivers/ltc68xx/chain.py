"""A daisy chain's operations, the same over every transport.

A result comes only from an IC that was seen cleared before that conversion, in a block with a good PEC. So a
lost command gives no result, and never an old one or a test pattern.
"""

import math
from collections.abc import Collection, Sequence
from typing import Protocol

from bms.clock import Clock
from drivers.ltc68xx import protocol
from drivers.ltc68xx.protocol import COUNTS_PER_VOLT, WORDS_PER_GROUP, Conversion, Part

TRIES = 3  # a late wake-up or a burst of noise spoils one transfer, rarely three
WAIT_MARGIN = 1.1  # for the tolerance of the ICs' oscillators
REFERENCE_START_S = 4.4e-3  # always allowed for, since an IC that was reset has its reference off


class Port(Protocol):
    """SPI to the chain. Its methods raise a `HardwareError` when the port itself fails."""

    transfer_s: float  # roughly the longest that one transfer takes

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    async def wake(self) -> None:
        """Wake every IC from sleep."""

    async def transfer(self, request: bytes, reply_bytes: int = 0, wait_s: float = 0.0) -> bytes:
        """Wake the idle links, send, read, then wait. A reply that was garbled on the way is empty."""


class Chain:
    def __init__(self, port: Port, part: Part, ics: int, clock: Clock) -> None:
        self._port = port
        self._part = part
        self._ics = range(ics)
        self._clock = clock
        self.converted_at = -math.inf  # when the last conversion was started

    async def configure(self) -> set[int]:
        """Wake and set up every IC. Returns those that answer, but with another configuration."""
        await self._port.wake()
        refusing = set()
        for group in protocol.configurations(self._part):
            for _ in range(TRIES):
                await self._port.transfer(protocol.write_command(group, len(self._ics)))
                blocks = await self._read(group.read, self._ics)
                wrong = {ic for ic, data in enumerate(blocks) if data and not group.matches(data)}
                if not wrong:
                    break
            refusing |= wrong
        return refusing

    async def convert(
        self, conversion: Conversion, words: Sequence[Sequence[int]], runs: int = 1
    ) -> list[list[int | None]]:
        """For each IC, the results in its `words`; None where there is no new and sound one."""
        registers = conversion.registers
        await self._port.transfer(protocol.command(registers.clear))
        blocks = await self._read(registers.groups[0], self._ics)
        cleared = {ic for ic in self._ics if blocks[ic] == protocol.CLEARED}
        wait_s = conversion.seconds * WAIT_MARGIN + REFERENCE_START_S
        self.converted_at = self._clock.now()
        for _ in range(runs):
            await self._port.transfer(protocol.command(conversion.code), wait_s=wait_s)
        results: dict[tuple[int, int], int | None] = {}
        for group in sorted({word // WORDS_PER_GROUP for ic in cleared for word in words[ic]}):
            blocks = await self._read(registers.groups[group], cleared)
            for ic in cleared:
                for word, value in enumerate(protocol.parse_words(blocks[ic]), group * WORDS_PER_GROUP):
                    results[ic, word] = value
        return [[results.get((ic, word)) for word in words[ic]] for ic in self._ics]

    async def measure(
        self, conversion: Conversion, words: Sequence[Sequence[int]], runs: int = 1
    ) -> list[list[float]]:
        """The same in volts, with NaN for None."""
        results = await self.convert(conversion, words, runs)
        return [[math.nan if word is None else word / COUNTS_PER_VOLT for word in ic] for ic in results]

    async def _read(self, code: int, needed: Collection[int]) -> list[bytes | None]:
        """One register group of every IC, read again while a needed IC's block is bad."""
        ics = len(self._ics)
        blocks: list[bytes | None] = [None] * ics
        for _ in range(TRIES):
            reply = await self._port.transfer(protocol.command(code), protocol.BLOCK_BYTES * ics)
            blocks = [old or new for old, new in zip(blocks, protocol.parse_blocks(reply, ics), strict=True)]
            if all(blocks[ic] for ic in needed):
                break
        return blocks
