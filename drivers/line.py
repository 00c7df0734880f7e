"""One port for any number of sources, of any packs, which take turns on it in the order that they ask.

Of the sources whose boards are silent only one waits in line at a time, so they cost a round one time-out.
"""

import asyncio
import math
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext

from bms.hardware import Disconnected
from drivers.link import Link
from drivers.ports import is_socket

MAX_HEARD_BYTES = 4096  # ten times the longest reply
MUTE_S = 10.0  # a port on which nothing has come for this long is opened afresh, in case its adapter hangs


class Line:
    """What the sources on one port have in common. Its times are the event loop's."""

    def __init__(self, link: Link) -> None:
        self.link, self.loop = link, asyncio.get_running_loop()
        self.taps: list[Tap] = []
        self.turn = asyncio.Lock()
        self.silent_turn = asyncio.Lock()
        self.sent: set[bytes] = set()  # each request of ours, to tell its echo from a master's
        self.has_master: bool | None = None  # None until somebody has listened for one
        self.heard_at = self.read_at = self.sent_at = self.extra_missed_at = -math.inf

    def is_on(self, port: str) -> bool:
        here = self.loop is asyncio.get_running_loop()
        return here and os.path.realpath(port) == os.path.realpath(self.link.port)

    async def open(self) -> None:
        await self.link.open()
        self.has_master, self.heard_at = None, self.loop.time()

    def hear(self, data: bytes) -> bytes:
        if data:
            self.heard_at = self.loop.time()
            for tap in self.taps:
                tap.overheard = (tap.overheard + data)[-MAX_HEARD_BYTES:]
        return data


_lines: list[Line] = []


class Tap:
    """One source's share of a line. It may use the port only during its `turn`."""

    line: Line  # once it is open

    def __init__(self, link: Link, board: str) -> None:
        self.link, self.board = link, board
        self.overheard = b""  # the end of all that has come, in anybody's turn
        self.silent = False  # its board left the last request unanswered
        self._is_open = self._has_turn = False

    @property
    def is_alone(self) -> bool:
        return len(self.line.taps) == 1

    async def open(self) -> None:
        await self.close()
        if not (line := next((each for each in _lines if each.is_on(self.link.port)), None)):
            _lines.append(line := Line(self.link))
        if any(tap.board == self.board for tap in line.taps):
            raise Disconnected(
                f"{self.link.port} is in use: another source reads the {self.board} there. "
                "Give each board its own address, or else its own port."
            )
        if line.link.baud != self.link.baud and not is_socket(self.link.port):
            raise Disconnected(f"another source uses {line.link}. Give all sources on a port the same baud.")
        line.taps.append(self)
        self.line, self._is_open = line, True
        try:
            async with self.turn():
                if self.silent and line.loop.time() - line.heard_at > MUTE_S:
                    await line.open()
        except Disconnected:
            await self.close()
            raise

    async def close(self) -> None:
        if not self._is_open:
            return
        line, self._is_open, self.overheard = self.line, False, b""
        line.taps.remove(self)
        if not line.taps:
            try:
                async with line.turn:  # so that a newcomer does not find the port still locked
                    await line.link.close()
            finally:
                if not line.taps and line in _lines:
                    _lines.remove(line)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if not self._is_open:
            raise Disconnected(f"{self.link.port} is not open.")
        try:
            await self._take_turn()
            yield
        except Disconnected:
            await self.line.link.close()  # the next turn opens it again, whoever has it
            raise
        finally:
            self._end_turn()

    async def make_way(self) -> None:
        """Go to the back of the line, in the middle of a turn."""
        self._end_turn()
        await self._take_turn()

    async def write(self, request: bytes) -> None:
        self.line.sent.add(request)
        await self.line.link.write(request)
        self.line.sent_at = self.line.loop.time()

    async def read(self, timeout_s: float) -> bytes:
        self.line.read_at = self.line.loop.time()
        return self.line.hear(await self.line.link.read(timeout_s))

    def drain(self) -> None:
        """Take what has come so far, so that no `read` returns it."""
        self.line.hear(self.line.link.discard())

    async def _take_turn(self) -> None:
        async with self.line.silent_turn if self.silent else nullcontext():
            self._has_turn = await self.line.turn.acquire()
        if not self.line.link.is_open:
            await self.line.open()

    def _end_turn(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self.line.turn.release()
