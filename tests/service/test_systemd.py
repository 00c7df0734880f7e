"""The watchdog is fed by progress, not by the event loop merely turning."""

import asyncio

from bms.service import systemd
from tests.pack.bench import until


async def test_the_watchdog_starves_when_the_schedulers_stand_still(monkeypatch):
    fed, looks = [], []
    monkeypatch.setenv("WATCHDOG_USEC", "4000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    monkeypatch.setattr(systemd, "notify", fed.append)

    def progress():
        looks.append(len(looks))
        return min(looks[-1], 3)

    task = asyncio.create_task(systemd.feed_watchdog(progress))
    await until(lambda: len(looks) > 20)
    task.cancel()
    assert fed == ["WATCHDOG=1"] * 3
