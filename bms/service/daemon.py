"""The service as a process: its log, its signals and systemd. A signal ends it with nothing lost."""

import asyncio
import gc
import logging
import os
import signal

from bms.config.resolved import Config
from bms.service.service import Service
from bms.service.systemd import feed_watchdog, notify

log = logging.getLogger(__name__)


def log_to_stderr() -> None:
    """Our own lines from INFO up, or with BMS_DEBUG set from DEBUG up; libraries' from WARNING."""
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for name in ("bms", "drivers"):
        logging.getLogger(name).setLevel(logging.DEBUG if os.environ.get("BMS_DEBUG") else logging.INFO)


async def serve(config: Config) -> None:
    service = Service(config)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respects nohup
            asyncio.get_running_loop().add_signal_handler(number, service.stop)
    async with service:
        # A full collection of everything that was imported would make a slot tens of milliseconds late.
        gc.freeze()
        kind = "an embedded broker at " if config.mqtt.embedded else ""
        print(f"Publishing {', '.join(service.publishers)} to {kind}{service.broker_url}", flush=True)
        if service.page_url:
            print(f"Live page: {service.page_url}", flush=True)
        notify("READY=1")
        watchdog = asyncio.create_task(feed_watchdog(lambda: service.progress))
        try:
            await service.wait()
        finally:
            notify("STOPPING=1")
            watchdog.cancel()
    log.info("stopped")
