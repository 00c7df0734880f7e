"""Eighteen cells from an LTC6813 behind the serial bridge, and an IVT-S on slcan, to an MQTT subscriber."""

import asyncio
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from bms.clock import SimulatedClock
from bms.config.loading import load_config
from bms.service.service import Service
from bms.us06 import us06_current
from drivers.simulated.plant import Plant
from tests.emulators.can_media import Slcan
from tests.emulators.can_nodes import IvtS
from tests.emulators.dc590 import Dc590
from tests.emulators.ltc68xx import DaisyChain
from tests.emulators.pack import BenchPack
from tests.emulators.wire import Wire
from tests.mosquitto import Mosquitto, Subscriber

TRUE_START = 1.0
FRAME_S, SCAN_S = 0.5, 1.0  # slower than the devices' own rates, to keep the hour short

PACK = """
[[packs]]
name = "{name}"
cells = 18
model = "a123-ahr32113"
initial_soc = 0.8
"""
DIRECT = f"""
[[packs.sources]]
driver = "simulated"
duty = "us06"
soc = {TRUE_START}
channels = ["voltages", "current"]
"""
WIRED = """
[[packs.sources]]
driver = "ltc68xx"
port = "linduino"
part = "LTC6813"
{ltc}

[[packs.sources]]
driver = "can"
interface = "slcan"
channel = "canable"
current = "ivt-s"
{can}
"""


class SteppedSlcan(Slcan):
    """Its frames follow simulated time: one round as it opens, and the rest when they are sent for."""

    def receive(self, data):
        was_open = self.is_open
        return super().receive(data) + (b"" if was_open else self.tick())


def cell_socs(seen, name):
    """By whole second, the cells' SoC in percent."""
    return {
        round(state["elapsed_s"]): [cell["soc"] for cell in state["cells"]] for state in seen.states(name)
    }


async def test_us06_is_within_a_point_of_the_direct_run(tmp_path):
    def service(name, sources, clock):
        mqtt = f'[mqtt]\nurl = "{broker.url}"\ninterval_s = 60\nhome_assistant = false\n'
        timing = "timing = { t_slot = 1, f_max = 0.5 }\n"
        (tmp_path / "bms.toml").write_text(mqtt + PACK.format(name=name) + timing + sources)
        return Service(load_config(tmp_path / "bms.toml"), clock)

    async def drive():
        for tick, amperes in enumerate(np.tile(us06_current(), 6).repeat(round(1 / FRAME_S)), 1):
            # A hair early, so that the frame is on its way when the driver looks for it.
            await clock.sleep_until(tick * FRAME_S - 1e-6)
            pack.step(amperes, FRAME_S)
            canable.send(adapter.tick())

    clock, pack = SimulatedClock(patience_s=30), BenchPack(cells=18)
    chain, adapter = DaisyChain(pack), SteppedSlcan(IvtS(pack), period_s=None)
    pack.plant = Plant(18, TRUE_START)  # rested, and with the same cells as the direct run
    pack.step(0, 0)
    wired = WIRED.format(
        ltc=f"period_s = {SCAN_S}\ntimeout_s = 30", can=f"period_s = {FRAME_S}\ntimeout_s = 30"
    )
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port, "bms/+/state") as seen,
        Wire(Dc590(chain, clock.now), tmp_path / "linduino"),
        Wire(adapter, tmp_path / "canable") as canable,
    ):
        async with service("direct", DIRECT, SimulatedClock()) as running:
            await running.wait()
        async with service("wired", wired, clock):
            await asyncio.create_task(drive())
        seen.wait(lambda: max(cell_socs(seen, "wired"), default=0) >= 3600)

    def at_minutes(name):
        socs = cell_socs(seen, name)
        return np.array(
            [socs[min(socs, key=lambda time: abs(time - 60 * minute))] for minute in range(1, 61)]
        )

    assert [state["stale"] for state in seen.states("wired") if state["elapsed_s"] < 3600] == [False] * 60
    direct, through_wires = at_minutes("direct"), at_minutes("wired")
    worst = np.abs(through_wires - direct).max()
    assert worst < 1
    assert np.abs(through_wires[-1] - 100 * pack.plant.soc).max() < 10
    assert not chain.ics[0].ever_bled and not adapter.transmitted


def test_d2_bms_run_in_real_time_goes_stale_without_can_and_recovers(tmp_path):
    def next_state(wanted):
        skip = len(seen.states("bench"))
        return seen.wait(lambda: next(filter(wanted, seen.states("bench")[skip:]), None))

    pack = BenchPack(cells=18)
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port, "bms/#") as seen,
        Wire(Dc590(DaisyChain(pack), time.monotonic), tmp_path / "linduino"),
        Wire(Slcan(IvtS(pack)), tmp_path / "canable") as canable,
    ):
        mqtt = f'[mqtt]\nurl = "{broker.url}"\ninterval_s = 0.2\n'
        sources = "stale_after_s = 2\n" + WIRED.format(ltc="thermistors = { gpios = [1] }", can="")
        (tmp_path / "bms.toml").write_text(mqtt + PACK.format(name="bench") + sources)
        with subprocess.Popen([sys.executable, "-m", "bms", "run", "--config", tmp_path / "bms.toml"]) as run:
            try:
                state = next_state(lambda state: not state["stale"] and state["soc"] is not None)
                assert [cell["voltage"] for cell in state["cells"]] == pytest.approx(pack.voltages)
                assert state["current"] == pytest.approx(pack.current)
                assert state["temperatures"] == pytest.approx([pack.temperatures[0] + 1], abs=0.1)
                seen.wait(lambda: seen.payloads("bms/bench/cell/18/soc"))

                canable.unplug()
                state = next_state(lambda state: state["current"] is None and state["cells"][0]["voltage"])
                assert state["stale"] and 2 <= state["current_age_s"] < 10

                pack.change()
                canable.plug()
                assert next_state(lambda state: not state["stale"])["current"] == pytest.approx(pack.current)
            finally:
                run.send_signal(signal.SIGTERM)
        assert run.returncode == 0
