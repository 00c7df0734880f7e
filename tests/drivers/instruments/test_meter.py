"""An instrument as a pack's source keeps the contract of every front end."""

import pytest

from bms.errors import ConfigError
from bms.hardware import Sample
from tests.drivers.contract import Contract
from tests.emulators.circuit import Circuit
from tests.emulators.loads import SiglentSdl1020x
from tests.emulators.rig import WireRig, build_driver
from tests.emulators.supplies import KoradKa3005p
from tests.emulators.wire import Fault, Wire


class MeterRig(WireRig):
    reads_through_noise = False

    def truth(self):
        return Sample(0.0, (self.wire.device.terminal_v,), self.wire.device.amperes)

    def change(self):
        with self.wire.lock:
            self.wire.device.values["CURR"] += 3
            self.pack.step(0)

    def set_fault(self, fault):
        # Text has no checksum, so only damage that leaves no number can be told.
        self.wire.device.garbles = lambda command: fault is Fault.CORRUPT
        self.wire.fault = Fault.NONE if fault is Fault.CORRUPT else fault


class TestMeter(Contract):
    @pytest.fixture
    def rig(self):
        circuit = Circuit(cells=1, now=lambda: 0.0)
        load = SiglentSdl1020x(circuit)
        load.values |= {"FUNC": "CURR", "CURR:IRANG": 30}
        load.on = True
        circuit.step(0)
        with Wire(load) as wire:
            yield MeterRig(wire, circuit, "siglent-sdl1000x", period_s=0.02, timeout_s=0.3)
        assert all("?" in command for command in load.heard), "a source must change nothing"


def test_it_cannot_read_the_cells_of_a_pack():
    with pytest.raises(ConfigError, match="cannot tell the voltages of 4 cells"):
        build_driver("rigol-dl3000", 4, port="tty", read="both")


async def test_a_korad_supply_is_no_voltmeter(caplog):
    with pytest.raises(ConfigError, match="no voltmeter"):
        build_driver("korad-ka3005p", 1, port="tty", read="both")
    with Wire(KoradKa3005p(Circuit(cells=1))) as wire:
        meter = build_driver("korad-ka3005p", 1, port=wire.port, timeout_s=10)
        await meter.open()
        sample = await meter.read()
        await meter.close()
    assert (sample.cell_voltages, sample.current, "no voltmeter" in caplog.text) == ((), 0, True)


def test_a_slow_instruments_pauses_count_in_its_period():
    meter = build_driver("korad-ka3005p", 4, port="tty", pause_s=0.53)
    assert meter.period_s == pytest.approx(0.5 + 2 * 0.53)
