"""A USB instrument through Linux's usbtmc driver, with the methods of `Link` that a connection uses.

That driver only blocks, so its calls run in order on a thread of their own and never on the event loop.
"""

import asyncio
import errno
import fcntl
import os
import queue
import struct
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from bms.hardware import Disconnected, NoAnswer

SET_TIMEOUT = 0x40045B0A  # USBTMC_IOCTL_SET_TIMEOUT in linux/usb/tmc.h
KERNEL_TIMEOUT_MS = 1000  # a read cannot be interrupted, so this is the longest that "off" may queue
CALL_TIMEOUT_S = 3.0  # for kernels before 4.20, whose time-out is fixed at 5 s
MAX_REPLY_BYTES = 1024
ADVICE = {
    errno.ENOENT: "Check the cable, and that the instrument's USB port is in TMC mode.",
    errno.EACCES: "Give the user access to it with a udev rule.",
    errno.EAGAIN: "Stop the program that has it, which may be `bms run`.",
}

T = TypeVar("T")
Calls = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]


def is_usbtmc(path: Path) -> bool:
    return "usbtmc" in path.name or "usbtmc" in os.path.realpath(path).rpartition("/")[2]


class Usbtmc:
    def __init__(self, path: Path, read_pause_s: float) -> None:
        self._path, self._read_pause_s = path, read_pause_s
        self._fd = -1
        self._calls: Calls | None = None
        self._reading: Future[bytes] | None = None

    def __str__(self) -> str:
        return str(self._path)

    @property
    def is_open(self) -> bool:
        return self._calls is not None

    async def open(self) -> None:
        await self.close()
        try:
            self._fd = os.open(self._path, os.O_RDWR | os.O_NOCTTY)
            self._calls = queue.SimpleQueue()
            threading.Thread(target=_serve, args=(self._calls, self._fd), daemon=True).start()
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            await self.close()
            raise self._failed(error) from None
        with suppress(OSError):
            fcntl.ioctl(self._fd, SET_TIMEOUT, struct.pack("I", KERNEL_TIMEOUT_MS))

    async def close(self) -> None:
        calls, self._calls, self._reading = self._calls, None, None
        if calls:
            fcntl.flock(self._fd, fcntl.LOCK_UN)  # the thread closes it, once its last call has ended
            calls.put(None)

    def discard(self) -> None:
        """Nothing waits in the host: an instrument sends a reply only when it is read."""
        self._reading = None

    async def write(self, data: bytes) -> None:
        await self._finish(self._start(partial(os.write, self._fd, data)), CALL_TIMEOUT_S)

    async def read(self, timeout_s: float) -> bytes:
        """One message. After `NoAnswer`, the next call goes on waiting for the same one."""
        reading = self._reading = self._reading or self._start(partial(self._read, self._fd))
        data = await self._finish(reading, timeout_s)
        self._reading = None
        return data

    def _read(self, fd: int) -> bytes:
        """A read is a request of its own, which some instruments lose if it comes right behind the query."""
        time.sleep(self._read_pause_s)
        return os.read(fd, MAX_REPLY_BYTES)

    def _start(self, call: Callable[[], T]) -> Future[T]:
        if self._calls is None:
            raise Disconnected(f"{self} is not open.")
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()  # so that giving up on it does not withdraw it
        self._calls.put((call, future))
        return future

    async def _finish(self, future: Future[T], timeout_s: float) -> T:
        try:
            async with asyncio.timeout(timeout_s):  # `wait_for` can swallow the cancellation of a trip
                return await asyncio.wrap_future(future)
        except TimeoutError:
            if future.done() and future.exception():
                self._reading = None  # the kernel has given up too, so the next call asks again
            raise NoAnswer(f"nothing came from {self}. Check the instrument and its cable.") from None
        except OSError as error:
            raise self._failed(error) from None

    def _failed(self, error: OSError) -> Disconnected:
        advice = ADVICE.get(error.errno or 0, "Check the instrument and its cable.")
        return Disconnected(f"cannot use {self} ({error.strerror}). {advice}")


def _serve(calls: Calls, fd: int) -> None:
    while item := calls.get():
        call, future = item
        try:
            future.set_result(call())
        except OSError as error:
            future.set_exception(error)
    os.close(fd)
