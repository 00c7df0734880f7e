"""Configs and a device that a test steers, for running real packs and services in the test's own loop."""

import asyncio
import contextlib
from dataclasses import dataclass, field, replace

from bms.clock import SimulatedClock
from bms.config.drivers import DriverConfig
from bms.config.loading import parse_config
from bms.hardware import FrontEnd, Protection, Sample
from bms.pack.pack import Pack

MODEL = "a123-ahr32113"
LIMITS = {
    "cell_voltage_min": 2.5,
    "cell_voltage_max": 3.6,
    "charge_current_max": 10,
    "discharge_current_max": 20,
}
LONG_SLOTS = {"t_slot": 1, "f_max": 0.5}


@dataclass
class Device:
    """Reads whatever its fields hold, or raises `error`."""

    voltages: list = field(default_factory=lambda: [3.3] * 4)
    current: float | None = 0.0
    temperatures: list = field(default_factory=list)
    open_wires: list | None = None
    protection: Protection | None = None
    period_s: float = 1.0
    error: Exception | None = None
    hangs: bool = False
    opened_at: list = field(default_factory=list)
    closes: int = 0


class Steered(FrontEnd):
    def __init__(self, device, context):
        super().__init__(device, context)
        self.period_s = device.period_s

    async def open(self):
        self.settings.opened_at.append(self.context.clock.now())
        self._wait_s = 0

    async def close(self):
        self.settings.closes += 1

    async def read(self):
        device, clock = self.settings, self.context.clock
        await clock.sleep(self._wait_s)
        self._wait_s = self.period_s
        if device.hangs:
            await asyncio.Event().wait()
        if device.error:
            raise device.error
        return Sample(
            clock.now(),
            device.voltages,
            device.current,
            device.temperatures,
            device.open_wires,
            protection=device.protection,
        )


def pack_table(*sources, **keys):
    """Each source is a `Device`, a pair of one and its keys, or a real driver's table."""
    table = {"name": "bench", "cells": 4, "model": MODEL, "timing": LONG_SLOTS, "sources": sources} | keys
    return {key: value for key, value in table.items() if value is not None}


def make_config(directory, *packs, **tables):
    def split(source):
        device, keys = source if isinstance(source, tuple) else (source, {})
        return (device, {"driver": "simulated"} | keys) if isinstance(device, Device) else (None, source)

    def steer(source, given):
        device = split(given)[0]
        return replace(source, driver=DriverConfig("steered", Steered, device, "")) if device else source

    plain = [pack | {"sources": [split(source)[1] for source in pack["sources"]]} for pack in packs]
    defaults = {"mqtt": {"embedded_port": 0}, "web": {"enabled": False}, "packs": plain}
    config = parse_config(defaults | tables, directory)
    steered = [
        replace(pack, sources=tuple(map(steer, pack.sources, table["sources"])))
        for pack, table in zip(config.packs, packs, strict=True)
    ]
    return replace(config, packs=tuple(steered))


@contextlib.asynccontextmanager
async def running_pack(config, persist=False):
    """The first pack, on simulated time and with no broker. Time passes only inside `watch`."""
    pack = Pack(config, config.packs[0], SimulatedClock(), persist)
    try:
        await pack.restore()
        await pack.clock.sleep(0)
        task = asyncio.create_task(pack.run())
        await asyncio.sleep(0)
        try:
            yield pack
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
            await pack.save()
    finally:
        await pack.close()


async def watch(pack, seconds, every_s=1):
    """Let time pass, checking the alarms as the service does. Returns the last state."""
    for _ in range(round(seconds / every_s)):
        await pack.clock.sleep(every_s)
        pack.assess()
    return pack.state


def alarms(state):
    return {alarm.name: alarm.cells for alarm in state.alarms}


async def until(condition, timeout_s=60):
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value
