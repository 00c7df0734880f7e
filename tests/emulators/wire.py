"""Serves a byte-level emulator on a pty or a loopback socket, and damages the line on request.

It runs in its own thread, so it serves asyncio tests and subprocesses alike. Its faults are seeded.
"""

import enum
import os
import random
import select
import socket
import termios
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

SPLIT_GAP_S = 0.002  # long enough that the pieces arrive one by one


class Fault(enum.Enum):
    NONE = enum.auto()
    SPLIT = enum.auto()  # every frame arrives in pieces
    CORRUPT = enum.auto()  # every frame has a bit flipped
    NOISE = enum.auto()  # junk comes before every frame
    SILENCE = enum.auto()  # the device hears, but nothing of it arrives
    FLOOD = enum.auto()  # the last frame repeats as fast as the line takes it


class Device:
    """An emulator. Its methods run in the wire's thread, under `Wire.lock`."""

    period_s = None  # set it, and `tick` is called this often

    def connected(self) -> bytes:
        """A client has connected to the socket, or the pty has been plugged in. Returns any greeting."""
        return b""

    def receive(self, data: bytes) -> bytes:
        """Take the host's bytes, cut anywhere, and return the reply, if any."""
        return b""

    def tick(self) -> bytes:
        """What the device says unasked."""
        return b""


class Wire:
    """`with Wire(device, tmp_path / "tty") as wire` is a pty behind that symlink; `Wire(device)` a socket.

    Give `wire.port` to the driver. The socket serves one client, and closes a second at once.
    """

    def __init__(self, device, symlink: Path | None = None, seed=0):
        self.device = device
        self.fault = Fault.NONE
        self.answered = 0  # how many of the host's writes the device has dealt with
        self.lock = threading.RLock()
        self.port = str(symlink or "")
        self._symlink = symlink
        self._random = random.Random(seed)
        self._thread = self._error = self._listener = self._client = self._fd = None
        self._address = ("127.0.0.1", 0)
        self._last = b""

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
        if self._listener:
            self._listener.close()
        if self._error:
            raise self._error

    def plug(self):
        """Appear under the same `port`. A pty is a new device behind the old symlink."""
        if self._thread:
            return
        if self._symlink:
            self._fd, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._fd, False)
            self._symlink.symlink_to(os.ttyname(self._slave))
        else:
            if not self._listener:
                self._bind()
            self._listener.listen()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if not self._thread:
            return
        self._stop.set()
        self._thread.join()
        self._thread = None
        if self._symlink:
            self._symlink.unlink()
            os.close(self._fd)
            os.close(self._slave)
        else:
            self._drop_client()
            self._listener.close()
            self._bind()  # without listening: it refuses clients, and no other test can take the number

    @property
    def is_serving(self):
        return self._thread.is_alive()

    def is_at(self, baud):
        """Whether the host has set the pty to that rate."""
        return termios.tcgetattr(self._slave)[4] == getattr(termios, f"B{baud}")

    def send(self, frame):
        """Put a frame on the line now, with the fault in force, for a test that sets the pace itself."""
        self._call(lambda: frame)

    def _bind(self):
        self._listener = socket.socket()
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._listener.bind(self._address)
        self._address = self._listener.getsockname()
        self.port = "socket://{}:{}".format(*self._address)

    def _serve(self):
        try:
            if self._symlink:
                self._call(self.device.connected)
            due = time.monotonic()
            while not self._stop.is_set():
                self._listen(min(0.02, max(0, due - time.monotonic())) if self.device.period_s else 0.02)
                if self.device.period_s and time.monotonic() >= due:
                    due = time.monotonic() + self.device.period_s
                    self._call(self.device.tick)
        except BaseException as error:  # an emulator's own assertion must fail the test
            self._error = error

    def _listen(self, timeout_s):
        sources = [source for source in (self._fd, self._listener) if source is not None]
        flooding = self.fault is Fault.FLOOD and self._last and self._fd is not None
        readable, writable, _ = select.select(sources, [self._fd] if flooding else [], [], timeout_s)
        if writable:
            self._write(self._last * 20)
        if self._fd in readable:
            try:
                data = os.read(self._fd, 65_536)
            except OSError:
                data = b""
            if data:
                self._call(self.device.receive, data)
                self.answered += 1
            else:
                self._drop_client()
        elif self._listener in readable:
            client, _ = self._listener.accept()
            if self._client:
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client, self._fd = client, client.fileno()
            self._call(self.device.connected)

    def _drop_client(self):
        if self._client:
            self._client.close()
            self._client = self._fd = None

    def _call(self, method, *args):
        with self.lock:
            frame, fault = method(*args), self.fault
        if not frame or fault is Fault.SILENCE:
            return
        self._last = frame
        if fault is Fault.CORRUPT:
            frame = bytearray(frame)
            frame[self._random.randrange(len(frame))] ^= 1 << self._random.randrange(8)
        elif fault is Fault.NOISE:
            # A false start is the junk most likely to mislead a parser.
            frame = self._random.randbytes(5) + frame[:2] + self._random.randbytes(3) + frame
        elif fault is Fault.SPLIT:
            for _ in range(3):
                cut = self._random.randint(0, len(frame) // 2 + 1)
                self._write(frame[:cut])
                frame = frame[cut:]
                time.sleep(SPLIT_GAP_S)
        self._write(frame)

    def _write(self, data):
        """Like a UART, it loses what nobody reads."""
        if self._fd is not None:
            with suppress(OSError):
                os.write(self._fd, data)
