"""Tells systemd that the process is ready, and feeds its watchdog while it makes progress."""

import asyncio
import contextlib
import os
import socket
import threading
from collections.abc import Callable, Iterator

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
    interval_s, before = _feed_interval_s(), progress()
    while interval_s:
        await asyncio.sleep(interval_s)
        if before != (before := progress()):
            notify("WATCHDOG=1")


@contextlib.contextmanager
def watchdog_fed() -> Iterator[None]:
    """Feeds it from a thread, whatever happens: only for long work whose hanging would harm nothing."""
    done, interval_s = threading.Event(), _feed_interval_s()

    def feed() -> None:
        while interval_s and not done.is_set():
            notify("WATCHDOG=1")
            done.wait(interval_s)

    threading.Thread(target=feed, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _feed_interval_s() -> float:
    """0 if no watchdog is set for this process."""
    timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    is_set = timeout_us.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid
    return int(timeout_us) / 1e6 / FEEDS_PER_TIMEOUT if is_set else 0.0
