"""Tells how long the service was away, or admits that it cannot: a Pi has no clock while it is off."""

import time
from pathlib import Path
from typing import NamedTuple

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
CLOCK_IS_SET = Path("/run/systemd/timesync/synchronized")
# A Pi boots with the time that it last wrote to disk, so its clock shows less than this spent switched off.
RESTORED_CLOCK_S = 3600.0


class Timestamp(NamedTuple):
    boot: str  # empty where the system does not tell
    uptime_s: float
    wall_s: float


def timestamp_now() -> Timestamp:
    try:
        boot = BOOT_ID.read_text().strip()
    except OSError:
        boot = ""
    # Unlike the monotonic clock, this one counts a laptop's sleep.
    uptime_s = (
        time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()
    )
    return Timestamp(boot, uptime_s, time.time())


def seconds_between(then: Timestamp, now: Timestamp) -> float | None:
    """Within one boot the wall clock plays no part. Across boots it is used only where it is plausible."""
    if now.boot and now.boot == then.boot and now.uptime_s >= then.uptime_s:
        return now.uptime_s - then.uptime_s
    away_s = now.wall_s - then.wall_s
    if not now.boot:
        return away_s if away_s >= 0 else None
    return away_s if away_s - now.uptime_s >= (0 if CLOCK_IS_SET.exists() else RESTORED_CLOCK_S) else None
