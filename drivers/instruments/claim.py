"""How a process that must switch an instrument off gets the port from one that only reads it.

A claim is a name in Linux's abstract socket namespace: it needs no file, and ends with its process.
"""

import hashlib
import os
import socket
from contextlib import suppress
from pathlib import Path


class Claim:
    def __init__(self, port: str | Path) -> None:
        self._port = port
        self._held: socket.socket | None = None

    @property
    def _name(self) -> str:
        """Worked out each time, since at boot a device's link may not be there yet."""
        port = os.path.realpath(self._port) if isinstance(self._port, Path) else self._port
        return f"\0multicell-bms/{hashlib.sha256(os.fsencode(port)).hexdigest()}"

    def take(self) -> None:
        """Never fails: switching off goes ahead with or without it."""
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as name:
            name.bind(self._name)
            self.release()
            self._held = name.dup()

    def release(self) -> None:
        if self._held:
            self._held.close()
            self._held = None

    @property
    def is_anothers(self) -> bool:
        if self._held is None:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
                probe.connect(self._name)
                return True
        return False
