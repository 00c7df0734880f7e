"""A file that one process holds and only ever replaces whole, so a copy taken at any moment is complete."""

import contextlib
import fcntl
import os
import time
from pathlib import Path

LOCK_WAIT_S = 1.0  # a service that is just leaving lets go within this
LOCK_POLL_S = 0.05


class LockedFile:
    """Its failures are `OSError`s: `BlockingIOError` where another process holds it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock_path = path.with_name(f".{path.stem}.lock")  # a lock on the file would leave with it
        self._lock: int | None = None

    def lock(self) -> None:
        if self._lock is not None and self._lock_path.exists():  # the folder may have been cleared under us
            return
        self.unlock()
        self._path.parent.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + LOCK_WAIT_S
        with contextlib.ExitStack() as on_failure:
            self._lock = os.open(self._lock_path, os.O_RDONLY | os.O_CREAT, 0o644)
            on_failure.callback(self.unlock)
            self._keep_owner(self._lock)
            while True:
                try:
                    fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(LOCK_POLL_S)
            on_failure.pop_all()

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def replace(self, data: bytes) -> None:
        """A kill or power cut leaves the old contents or the new."""
        target = self._path.resolve()
        draft = target.with_name(f".{target.stem}.part")
        draft.unlink(missing_ok=True)
        with draft.open("wb") as file:
            self._keep_owner(file.fileno())
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _keep_owner(self, descriptor: int) -> None:
        """What root writes, as in `sudo bms reset`, must still be the service's."""
        with contextlib.suppress(OSError):
            before = self._path.stat()
            os.fchown(descriptor, before.st_uid, before.st_gid)
