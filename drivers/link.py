"""A byte stream to a device, over a serial port or `socket://host:port`.

It never blocks the event loop, waits for ever or holds more than `MAX_PENDING_BYTES`. Every failure is a
`HardwareError` that says what to check. One task at a time may use a link.
"""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bms.hardware import BadReply, Disconnected, NoAnswer
from drivers.ports import Handle, is_socket, open_port

MAX_PENDING_BYTES = 65_536  # a hundred times the longest reply of any device here
MAX_DISCARD_READS = 256  # empties the system's largest buffer, yet ends even in a flood
WRITE_TIMEOUT_S = 2.0  # a healthy port takes a request at once


class Link:
    """Building one touches no hardware, and it may be opened again after `close`."""

    def __init__(self, port: str, baud: int = 9600, directory: Path = Path()) -> None:
        self.port = port if is_socket(port) else str(directory / port)
        self.baud = baud
        self._handle: Handle | None = None
        self._pending = bytearray()

    def __str__(self) -> str:
        return self.port if is_socket(self.port) else f"{self.port} at {self.baud} baud"

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    async def open(self) -> None:
        await self.close()
        self._handle = await open_port(self.port, self.baud)

    async def close(self) -> None:
        handle, self._handle = self._handle, None
        self._pending.clear()
        if handle is not None:
            # Closing a serial port waits for its output to drain, which a hung adapter drags out.
            await asyncio.shield(asyncio.get_running_loop().run_in_executor(None, handle.close))

    def discard(self) -> bytes:
        """Forget what has arrived, so that a late reply cannot pass for the next one. Returns its end."""
        dropped = bytes(self._pending)
        self._pending.clear()
        for _ in range(MAX_DISCARD_READS):
            if not (chunk := self._take()):
                break
            dropped = chunk
        return dropped

    async def write(self, data: bytes) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + WRITE_TIMEOUT_S
        while data:
            try:
                data = data[os.write(self._fd(), data) :]
            except BlockingIOError:
                if not await self._wait(loop.add_writer, loop.remove_writer, deadline):
                    raise Disconnected(f"{self} takes no more data. Unplug it and plug it in.") from None
            except OSError as error:
                raise self._lost(error.strerror) from None

    async def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, at least one byte; or `NoAnswer`."""
        return await self._read(lambda: len(self._pending), timeout_s)

    async def read_exactly(self, count: int, timeout_s: float) -> bytes:
        """The next `count` bytes, or `NoAnswer`."""
        return await self._read(lambda: count if len(self._pending) >= count else 0, timeout_s)

    async def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        """Up to and including the next `terminator`, or `NoAnswer`."""

        def length() -> int:
            index = self._pending.find(terminator)
            return index + len(terminator) if index >= 0 else 0

        return await self._read(length, timeout_s)

    async def _read(self, length: Callable[[], int], timeout_s: float) -> bytes:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout_s
        late = False
        while not (count := length()):
            if len(self._pending) >= MAX_PENDING_BYTES:
                self._pending.clear()
                raise BadReply(f"{self} sends data without end. Check the baud rate and the device.")
            if late or not await self._wait(loop.add_reader, loop.remove_reader, deadline):
                heard = "only part of a reply" if self._pending else "nothing"
                raise NoAnswer(
                    f"{heard} came from {self} in {timeout_s:.3g} s. "
                    "Check the device's power, the wiring and the baud rate."
                )
            if not (chunk := self._take()) and chunk is not None:
                raise self._lost("closed at the other end")
            self._pending += chunk or b""
            late = loop.time() >= deadline
        data = bytes(self._pending[:count])
        del self._pending[:count]
        return data

    async def _wait(self, watch: Callable[..., Any], unwatch: Callable[[int], Any], deadline: float) -> bool:
        """Whether the port became ready in time. Readiness wins when a busy loop sees both at once."""
        loop, fd = asyncio.get_running_loop(), self._fd()
        outcome: asyncio.Future[bool] = loop.create_future()

        def settle(ready: bool) -> None:
            if not outcome.done():
                outcome.set_result(ready)

        watch(fd, settle, True)
        timer = loop.call_at(deadline, settle, False)
        try:
            return await outcome
        finally:
            timer.cancel()
            unwatch(fd)

    def _take(self) -> bytes | None:
        try:
            return os.read(self._fd(), MAX_PENDING_BYTES - len(self._pending))
        except BlockingIOError:
            return None
        except OSError as error:
            raise self._lost(error.strerror) from None

    def _fd(self) -> int:
        if self._handle is None:
            raise Disconnected(f"{self.port} is not open.")
        return self._handle.fileno()

    def _lost(self, cause: str | None) -> Disconnected:
        return Disconnected(
            f"lost {self.port} ({cause}). Check the cable, the power, and that no other program uses it."
        )
