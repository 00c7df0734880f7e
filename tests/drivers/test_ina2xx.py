"""The INA226 and INA228, on an emulated I²C bus."""

import asyncio
import inspect
import math
import sys

import pytest
import smbus2

from bms.clock import SimulatedClock
from bms.hardware import BadReply, Disconnected, NoAnswer, Sample
from tests.drivers.contract import Contract
from tests.emulators.pack import BenchPack
from tests.emulators.rig import Rig, build_driver, read_samples
from tests.emulators.smbus import Smbus

SHUNT_OHM = 0.002


@pytest.fixture
def connect(monkeypatch):
    def connect(chip, amperes):
        monkeypatch.setitem(sys.modules, "smbus2", bus := Smbus(chip, lambda: amperes() * SHUNT_OHM))
        return bus

    return connect


class BusRig(Rig):
    pace = 0.3

    def __init__(self, bus, pack):
        self.bus, self.pack = bus, pack

    def driver(self):
        return build_driver("ina2xx", 4, shunt_ohm=SHUNT_OHM, period_s=0.01)

    def truth(self):
        return Sample(0.0, current=self.pack.current)

    def change(self):
        self.pack.change()

    def set_fault(self, fault):
        self.bus.fault = fault

    def unplug(self):
        self.bus.enabled = False

    def plug(self):
        self.bus.enabled = True


class TestIna228(Contract):
    @pytest.fixture
    def rig(self, connect):
        pack = BenchPack(4)
        return BusRig(connect("INA228", lambda: pack.current), pack)


def test_the_emulator_is_called_as_the_library_is():
    assert list(inspect.signature(smbus2.SMBus.read_i2c_block_data).parameters)[2:4] == ["register", "length"]
    assert next(iter(inspect.signature(smbus2.SMBus).parameters)) == "bus"


@pytest.mark.parametrize("amperes", [-12.345, 0.02, 20])
@pytest.mark.parametrize(
    ("chip", "config", "step_a"), [("INA226", 0x4127, 1.25e-3), ("INA228", 0, 1.6e-4), ("INA228", 0x10, 4e-5)]
)
async def test_each_chip_and_range(connect, chip, config, step_a, amperes):
    connect(chip, lambda: amperes).registers[0] = config
    (sample,) = await read_samples("ina2xx", 4, shunt_ohm=SHUNT_OHM)
    assert sample.current == pytest.approx(amperes, abs=step_a / 2)


@pytest.mark.parametrize("ripple_hz", [100, 120])
async def test_an_inverters_ripple_is_averaged_out(connect, ripple_hz):
    clock = SimulatedClock(patience_s=60)
    connect("INA226", lambda: -10 + 10 * math.cos(2 * math.pi * ripple_hz * clock.now()))
    samples = await asyncio.create_task(read_samples("ina2xx", 4, count=3, clock=clock, shunt_ohm=SHUNT_OHM))
    assert [sample.time for sample in samples] == [0, 0.25, 0.5]
    assert [sample.current for sample in samples[1:]] == pytest.approx([-10, -10], abs=0.01)


@pytest.mark.parametrize(
    ("amperes", "registers", "keys", "error", "cause"),
    [
        (-50, {}, {}, BadReply, "beyond its range"),
        (1, {0x00: 0x4120}, {}, BadReply, "stopped the chip"),
        (1, {0xFF: 0x3220}, {}, BadReply, "no INA226 or INA228"),
        (1, {}, {"address": 0x41}, NoAnswer, "nothing answers at address 0x41"),
        (1, {}, {"bus": 3}, Disconnected, "i2c-3.*dtparam"),
    ],
)
async def test_faults_are_named(connect, amperes, registers, keys, error, cause):
    connect("INA226", lambda: amperes).registers |= registers
    with pytest.raises(error, match=cause):
        await read_samples("ina2xx", 4, shunt_ohm=SHUNT_OHM, **keys)


async def test_without_the_extra_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "smbus2", None)
    with pytest.raises(Disconnected, match=r"multicell-bms\[i2c\]"):
        await read_samples("ina2xx", 4, shunt_ohm=SHUNT_OHM)
