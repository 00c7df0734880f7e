"""Thirty simulated days with faults, and whether memory, tasks or open files grow.

An emulated JBD board on a pty serves 18 simulated cells, cycled daily and read once a minute. Every day the
board is unplugged, falls silent and sends corrupt frames; every third day mosquitto is killed and the
state directory, with the recordings, is taken away. The figures are read at the end of each third day.
"""

import asyncio
import gc
import logging
import shutil
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

import psutil

from bms.clock import SimulatedClock
from bms.config.loading import parse_config
from bms.service.service import Service
from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.wire import Fault, Wire
from tests.mosquitto import Mosquitto

DAYS = 30
DAY_MINUTES = 1440
CYCLE_A = 0.25  # for half a day each way: about 70 % of the capacity
WIRE_FAULTS = {300: Fault.SILENCE, 302: Fault.NONE, 900: Fault.CORRUPT, 902: Fault.NONE}  # by minute


def config(directory, broker, wire):
    source = {"driver": "jbd", "port": wire.port, "period_s": 60, "timeout_s": 0.05}
    pack = {"name": "soak", "cells": 18, "model": "a123-ahr32113", "sources": [source]}
    tables = {
        "mqtt": {"url": broker.url, "interval_s": 600},
        "state": {"interval_s": 600},
        "recording": {"file_mb": 0.05, "total_mb": 0.2},
        "packs": [pack | {"timing": {"t_slot": 60, "f_max": 1 / 120}}],
    }
    return parse_config(tables, directory)


async def live_a_day(service, cells, wire, broker, bad_day):
    state = service.config.state_directory
    for minute in range(DAY_MINUTES):
        await service.clock.sleep(60)
        with wire.lock:
            cells.step(CYCLE_A if minute >= DAY_MINUTES // 2 else -CYCLE_A, 60)
        wire.fault = WIRE_FAULTS.get(minute, wire.fault)
        if minute == 100:
            wire.unplug()
        elif minute == 130:
            wire.plug()
        elif bad_day and minute == 500:
            broker.stop()
            shutil.rmtree(state)
            state.touch()
        elif bad_day and minute == 1000:
            state.unlink()
            broker.start()
            while not service.publishers["soak"].connected:  # its back-off is in real time
                await asyncio.sleep(0.05)


async def soak(directory, broker):
    cells, process, raised, rows = BenchPack(18, soc=0.85), psutil.Process(), Counter(), []
    with Wire(JbdBoard(cells), directory / "tty") as wire:
        service = Service(config(directory, broker, wire), SimulatedClock(patience_s=30))
        pack = service.packs["soak"]
        pack.on_state.append(lambda state: raised.update(alarm.name for alarm in state.alarms))
        async with service:
            for day in range(1, DAYS + 1):
                await live_a_day(service, cells, wire, broker, bad_day=day % 3 == 0)
                if day % 3 == 0:
                    gc.collect()
                    counts = len(asyncio.all_tasks()), process.num_fds(), threading.active_count()
                    rows.append((day, process.memory_info().rss / 1e6, sys.getallocatedblocks(), *counts))
        error = abs(pack.estimate().cells.soc - cells.plant.soc).max()
    print("day  resident MB  objects  tasks  files  threads")
    for row in rows:
        print("{:3}  {:11.1f}  {:7}  {:5}  {:5}  {:7}".format(*row))
    print(f"States with each alarm: {dict(raised)}. The worst cell ends {100 * error:.1f} points off.")


def main():
    logging.getLogger("bms").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as directory, Mosquitto(Path(directory)) as broker:
        asyncio.run(soak(Path(directory), broker))


if __name__ == "__main__":
    main()
