"""Tells systemd that the service is ready, and feeds its watchdog only while a scheduler makes progress."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable

FEEDS_PER_TIMEOUT = 4  # so that one late feed is harmless


def notify(message: str) -> None:
    """Does nothing outside systemd, and never waits."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(progress: Callable[[], int]) -> None:
    """Runs until cancelled, or returns at once if no watchdog is set for this process."""
    timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout_us.isdecimal() or not int(timeout_us) or os.environ.get("WATCHDOG_PID", pid) != pid:
        return
    before = progress()
    while True:
        await asyncio.sleep(int(timeout_us) / 1e6 / FEEDS_PER_TIMEOUT)
        if before != (before := progress()):
            notify("WATCHDOG=1")
