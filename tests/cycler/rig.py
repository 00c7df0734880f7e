"""A whole emulated bench: a pack, a JBD board that reads it, instruments, and a config that names them."""

import asyncio
import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

from bms.clock import SimulatedClock
from bms.config.loading import load_config
from bms.cycler.session import Session
from bms.cycler.trips import Trip
from bms.logs.reader import read_log
from tests.emulators import loads, supplies
from tests.emulators.circuit import Circuit
from tests.emulators.jbd import JbdBoard
from tests.emulators.wire import Wire

DEADLINE_S = 60.0  # for what should take a second or two, on a busy machine
OFF_WITHIN_S = 2.0
LIMITS = {
    "cell_voltage_min": 2.3,
    "cell_voltage_max": 3.65,
    "charge_current_max": 22,
    "discharge_current_max": 44,
}
EMULATORS = {
    "rigol-dl3000": loads.RigolDl3021,
    "siglent-sdl1000x": loads.SiglentSdl1020x,
    "korad-kel103": loads.KoradKel103,
    "rigol-dp800": supplies.RigolDp832,
    "siglent-spd3303x": supplies.SiglentSpd3303x,
    "korad-ka3005p": supplies.KoradKa3005p,
    "ea-psb": supplies.EaPsb,
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


class Rig(ExitStack):
    """Change `tables`, or `pack` within it, before the run."""

    def __init__(
        self, folder, load="siglent-sdl1000x", supply="rigol-dp800", clock=None, period_s=0.2, **circuit
    ):
        super().__init__()
        folder.mkdir(exist_ok=True)
        self.folder, self.clock, self.log = folder, clock, folder / "log.csv"
        self.circuit = Circuit(now=clock.now if clock else time.monotonic, **circuit)
        self.board = self.enter_context(Wire(JbdBoard(self.circuit)))
        source = {"driver": "jbd", "port": self.board.port, "period_s": period_s}
        cells = self.circuit.plant.cells
        self.pack = {
            "name": "bench",
            "cells": cells,
            "capacity_ah": 4.4,
            "limits": LIMITS,
            "sources": [source],
        }
        mqtt = {"embedded_port": 0, "interval_s": 3600 if clock else 0.2}
        self.tables = {"mqtt": mqtt, "web": {"enabled": False}, "packs": [self.pack], "cycler": {}}
        self.wires = {}
        for role, name in (("load", load), ("supply", supply)):
            if name:
                if name not in self.wires:
                    self.wires[name] = self.enter_context(
                        Wire(EMULATORS[name](self.circuit, paced=not clock))
                    )
                table = {"driver": name, "port": self.wires[name].port, "period_s": period_s}
                self.tables["cycler"][role] = table | ({"pause_s": 0, "timeout_s": 10} if clock else {})
        self.load, self.supply = (name and self.wires[name].device for name in (load, supply))

    @property
    def config(self):
        path = self.folder / "config.toml"
        path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in self.tables.items()))
        return path

    def profile(self, steps):
        if isinstance(steps, str):
            return steps
        path = self.folder / "profile.toml"
        path.write_text(f"steps = {toml(steps)}")
        return str(path)

    async def run(self, steps, resume=False):
        """In this process. Returns the trip, if any."""
        self.session = Session(load_config(self.config), self.profile(steps), self.clock)
        try:
            await self.session.run(self.log, resume)
        except Trip as trip:
            return trip
        return None

    async def start(self, steps):
        """The same as a task, once an instrument is on."""
        task = asyncio.create_task(self.run(steps))
        await asyncio.to_thread(wait_for, lambda: task.done() or not self.circuit.all_off)
        assert not task.done(), task.result()
        return task

    def spawn(self, steps, *flags, **streams):
        """The real command, once an instrument is on."""
        command = [sys.executable, "-m", "bms", "cycle", self.profile(steps), "--config", self.config]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        process = self.enter_context(
            subprocess.Popen([*command, "--output", self.log, *flags], text=True, **streams)
        )
        self.callback(process.kill)
        wait_for(lambda: process.poll() is not None or not self.circuit.all_off)
        assert process.poll() is None, process.communicate()
        return process

    def rows(self):
        return read_log(self.log)

    @contextmanager
    def goes_off_in_time(self):
        """From now, by the emulators' own record. Time in which the machine ran no thread is excused."""
        start, done, stalled_s = time.monotonic(), threading.Event(), []

        def beat():
            while not (done.is_set() or self.circuit.all_off):
                before = time.monotonic()
                time.sleep(0.02)
                stalled_s.append(max(time.monotonic() - before - 0.025, 0))

        thread = threading.Thread(target=beat)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        assert self.circuit.all_off
        off_at = max(when for each in self.circuit.instruments for when, _, _ in each.switched)
        assert off_at - start < OFF_WITHIN_S + sum(stalled_s)


def bench(folder, load="siglent-sdl1000x", supply="rigol-dp800", period_s=1, **circuit):
    """A rig on simulated time."""
    return Rig(folder, load, supply, SimulatedClock(), period_s, **circuit)


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
