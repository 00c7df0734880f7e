"""A terminal that cannot hold anything up. Text that a hung or closed one does not take is dropped."""

import io
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO

from bms.arrays import Floats
from bms.cycler.steps import duration
from bms.pack.state import CyclerProgress

MAX_WAITING = 2000  # pieces of text; minutes of output
DRAIN_S = 2.0  # how long the last words may take
LINE_S, REDRAW_S = 60.0, 0.5  # between progress reports: in a file, and on a terminal
BAR_WIDTH = 10  # so that the line fits 80 columns
CLEAR_LINE = "\r\x1b[K"


class _Unblocked(io.TextIOBase):
    """Writes to the descriptor, since a thread that hangs inside a stream would keep its lock at exit."""

    def __init__(self, stream: TextIO | None) -> None:
        self._fd = -1
        with suppress(AttributeError, OSError, ValueError):
            self._fd = stream.fileno() if stream else -1
        self._terminal = os.isatty(self._fd)
        self._texts: queue.Queue[str | None] = queue.Queue(MAX_WAITING)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def isatty(self) -> bool:
        return self._terminal

    def write(self, text: str) -> int:
        with suppress(queue.Full):
            self._texts.put_nowait(text)
        return len(text)

    def drain(self) -> None:
        with suppress(queue.Full):
            self._texts.put_nowait(None)
        self._thread.join(DRAIN_S)

    def _serve(self) -> None:
        while (text := self._texts.get()) is not None:
            data = text.encode(errors="replace")
            with suppress(OSError):
                while data:
                    data = data[os.write(self._fd, data) :]


@contextmanager
def unblocked_terminal() -> Iterator[None]:
    """Within it, nothing that any code prints or logs can block or raise."""
    out, err = _Unblocked(sys.stdout), _Unblocked(sys.stderr)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        err.drain()
        out.drain()


class Console:
    def __init__(self) -> None:
        self._terminal = sys.stdout.isatty()
        self._shown = -LINE_S

    def say(self, text: str) -> None:
        sys.stdout.write(CLEAR_LINE * self._terminal + _plain(text) + "\n")

    def warn(self, text: str) -> None:
        sys.stderr.write(CLEAR_LINE * sys.stderr.isatty() + _plain(text) + "\n")

    def progress(self, progress: CyclerProgress, current_a: float, voltages: Floats) -> None:
        if time.monotonic() - self._shown < (REDRAW_S if self._terminal else LINE_S):
            return
        self._shown, left_s = time.monotonic(), progress.remaining_s or 0.0
        done = progress.elapsed_s / ((progress.elapsed_s + left_s) or 1)
        text = (
            f"{done:.0%}, about {duration(round(left_s))} left; step {progress.step}/{progress.steps}, "
            f"{current_a:.2f} A, {voltages.min():.3f}-{voltages.max():.3f} V"
        )
        if self._terminal:
            sys.stdout.write(f"{CLEAR_LINE}[{'#' * round(done * BAR_WIDTH):<{BAR_WIDTH}}] {text}")
        else:
            self.say(text)


def _plain(text: str) -> str:
    """A file's name or an instrument's reply may hold escape codes."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
