"""The only connection to one instrument, shared by every role that the instrument plays in a pack.

One command is in flight at a time, with the pauses that the instrument needs. A reply that comes late is
dropped, not taken for the next one. It reconnects by itself, and switching off never queues for long.
"""

import asyncio
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bms.errors import ConfigError
from bms.hardware import BadReply, Context, Disconnected, NoAnswer
from drivers.instruments.claim import Claim
from drivers.instruments.dialect import Dialect
from drivers.instruments.usbtmc import Usbtmc, is_usbtmc
from drivers.link import Link
from drivers.ports import is_socket

SHARED_KEY = "instruments"
LATE_REPLY_S = 0.3  # a healthy instrument has answered by then, so an abandoned query is waited out
GIVE_WAY_S = 0.5  # how long a query may keep a switch-off waiting
MAX_MISSES = 2  # after this many missing replies in a row, the connection itself is suspect
MAX_REPLY_BYTES = 1024


class Connection:
    def __init__(self, link: Link | Usbtmc, dialect: Dialect, claim: Claim) -> None:
        self.link, self.dialect, self.claim = link, dialect, claim
        self.users: set[object] = set()
        self.sent: dict[tuple[int, str], str] = {}  # each channel's settings, since connecting
        self.currents: dict[int, float] = {}  # what each channel last measured, positive charging
        self.metered: set[int] = set()  # the channels that are a source of current
        self.doubtful = False  # a reply went missing, and may yet arrive in place of another
        self._lock = asyncio.Lock()
        self._ready_at = 0.0
        self._asked_at: float | None = None  # set while a reply is owed
        self._misses = self._urgent = 0

    @classmethod
    def of(cls, context: Context, port: str, dialect: Dialect) -> "Connection":
        path = context.directory / port
        known: dict[str, Connection] = context.shared.setdefault(SHARED_KEY, {})
        key = port if is_socket(port) else os.path.realpath(path)
        if key not in known:
            usb = not is_socket(port) and is_usbtmc(path)
            link = Usbtmc(path, dialect.read_pause_s) if usb else Link(port, dialect.baud, context.directory)
            known[key] = cls(link, dialect, Claim(port if is_socket(port) else path))
        if known[key].dialect.state != dialect.state or known[key].dialect.on != dialect.on:
            raise ConfigError(f"{port} is given to two different instruments. Give each its own port.")
        return known[key]

    async def join(self, user: object) -> None:
        self.users.add(user)
        async with self.turn():
            pass

    async def leave(self, user: object) -> None:
        self.users.discard(user)
        if not self.users:
            async with self._lock:
                if not self.users:
                    await self.link.close()
                    self.claim.release()

    @asynccontextmanager
    async def turn(self, urgent: bool = False) -> AsyncIterator[None]:
        """Hold the connection for a few commands. An urgent turn cuts short another's wait for a reply."""
        self._urgent += urgent
        try:
            await self._lock.acquire()
        finally:
            self._urgent -= urgent
        try:
            if not self.link.is_open or self._misses >= MAX_MISSES:
                self._misses, self._asked_at = 0, None
                self.sent.clear()
                await self.link.open()
            yield
        except Disconnected:
            await self.link.close()
            raise
        finally:
            self._lock.release()

    async def send(self, command: str) -> None:
        await self._write(command)
        self._ready_at = time.monotonic() + self.dialect.pause_s
        if self.dialect.sync:
            await self.ask(self.dialect.sync)

    async def ask(self, query: str, one_byte: bool = False) -> str:
        await self._write(query, is_query=True)
        try:
            reply = await self._reply(query, one_byte)
        finally:
            pause_s = self.dialect.pause_s if one_byte else self.dialect.query_pause_s
            self._ready_at = time.monotonic() + pause_s
        self._asked_at, self._misses = None, 0
        return reply.decode("latin-1")

    async def _write(self, command: str, is_query: bool = False) -> None:
        if self._asked_at is not None:
            self.doubtful = True
            self._ready_at = max(self._ready_at, self._asked_at + LATE_REPLY_S)
        if (wait_s := self._ready_at - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        self.link.discard()
        self._asked_at = time.monotonic() if is_query else None
        self._misses += is_query  # until its reply comes
        await self.link.write((command + self.dialect.line_end).encode("ascii"))

    async def _reply(self, query: str, one_byte: bool) -> bytes:
        """One raw byte, or the first line that is not blank, up to `reply_length`. What follows is junk."""
        start, data, length = time.monotonic(), b"", self.dialect.reply_length
        while len(data) < MAX_REPLY_BYTES:
            if one_byte and data:
                return data[:1]
            line, ended, _ = data.lstrip().partition(b"\n")
            if ended or (length and len(line) >= length):
                return line[:length].strip()
            waited_s = time.monotonic() - start
            if waited_s >= (GIVE_WAY_S if self._urgent else self.dialect.timeout_s):
                raise NoAnswer(
                    f"{self.link} did not answer {query} in {waited_s:.1f} s. "
                    "Check the instrument's power, the cable, the baud rate, line_end and the driver's name."
                )
            with suppress(NoAnswer):
                data += await self.link.read(min(GIVE_WAY_S, self.dialect.timeout_s - waited_s))
        raise BadReply(f"{self.link} answers {query} without end. Check the baud rate and the driver's name.")
