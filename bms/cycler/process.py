"""The cycler as a process: its signals, its terminal, systemd and its exit code."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from bms.clock import MonotonicClock
from bms.config.keys import CyclerSettings
from bms.config.loading import load_config
from bms.config.resolved import Config
from bms.cycler.console import Console, unblocked_terminal
from bms.cycler.session import Session
from bms.cycler.signals import trip_on_signals
from bms.cycler.trips import Cause, Trip
from bms.cycler.wiring import build_outputs, cycled_pack, is_simulated
from bms.errors import BmsError, ConfigError
from bms.files.text import read_toml
from bms.hardware import Context
from bms.schema import parse
from bms.service.daemon import log_to_stderr
from bms.service.systemd import feed_watchdog, notify

THREADS = 64  # reconnecting takes one, and must find it however many hang on a broker or a disk
OFF_PATIENCE_S = 15.0  # then `--off` fails, so that whoever called it knows and can call it again


def dry_run(config: Path, profile: str) -> list[str]:
    return Session(load_config(config), profile).plan.describe()


def run(config: Config, profile: str, output: Path, resume: bool) -> int:
    """Returns the exit code."""

    async def cycle() -> None:
        session, loop, console = Session(config, profile), asyncio.get_running_loop(), Console()
        loop.set_default_executor(ThreadPoolExecutor(THREADS))
        trip_on_signals(session.interlocks.trip)
        console.say("\n".join(session.plan.summary()))
        if is_simulated(config) and cycled_pack(config).speed == 1:
            console.say("To rehearse faster than real time, give the simulated source `speed = 10000`.")
        notify("READY=1")
        watchdog = asyncio.create_task(feed_watchdog(lambda: round(loop.time() * 1000)))
        try:
            await session.run(output, resume)
        finally:
            watchdog.cancel()
        console.say(f"Finished. The log is {output}.")

    return _guarded(cycle)


def switch_off(config: Path) -> int:
    """Reads only the [cycler] table, so that a mistake elsewhere in the config cannot stand in the way."""

    async def off() -> None:
        settings = parse(CyclerSettings, read_toml(config).get("cycler", {}), f"{config}: cycler")
        context, console = Context(MonotonicClock(), 1, config.parent), Console()
        mistakes: list[ConfigError] = []
        outputs = build_outputs(settings, context, str(config), mistakes)
        unconfirmed = await outputs.shut_down(console.warn, OFF_PATIENCE_S)
        await outputs.close()
        if unconfirmed or mistakes:
            raise Trip(Cause.NOT_OFF, "\n".join([*unconfirmed, *map(str, mistakes)]))
        console.say("Every output is confirmed off.")

    return _guarded(off)


def _guarded(job: Callable[[], Coroutine[Any, Any, None]]) -> int:
    """The error is shown here, where a dead terminal cannot change the exit code."""
    with unblocked_terminal():
        log_to_stderr()
        try:
            asyncio.run(job())
        except BmsError as error:
            Console().warn(f"{'stopped' if isinstance(error, Trip) else 'error'}: {error}")
            return error.exit_code
    return 0
