"""The driver over the bridge and over SPI: the contract, and what can go wrong with each."""

import errno
import sys
import time

import pytest

from bms.hardware import Disconnected, NoAnswer, Sample
from tests.drivers.contract import Contract
from tests.emulators.dc590 import Dc590
from tests.emulators.ltc68xx import DaisyChain
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, build_driver, read_samples
from tests.emulators.wire import Device, Wire

QUICK = {"period_s": 0.02, "timeout_s": 0.3, "open_wire_runs": 2}


class BridgeRig(WireRig):
    volts = 0.0001

    def truth(self):
        return Sample(0.0, tuple(self.pack.voltages))


class SpiRig(BridgeRig):
    def driver(self):
        return build_driver(self.name, len(self.pack.voltages), port="/dev/spidev0.0", **self.settings)

    def unplug(self):
        self.wire.error = errno.ESHUTDOWN

    def plug(self):
        self.wire.error = None


class TestOverTheBridge(Contract):
    @pytest.fixture
    def rig(self, tmp_path):
        pack = BenchPack(cells=18)
        with Wire(Dc590(DaisyChain(pack)), tmp_path / "tty") as wire:
            yield BridgeRig(wire, pack, "ltc68xx", **QUICK)


class TestOverSpi(Contract):
    @pytest.fixture
    def rig(self, on_spi):
        pack = BenchPack(cells=16)
        return SpiRig(on_spi(DaisyChain(pack, "LTC6811")), pack, "ltc68xx", part="LTC6811", **QUICK)


async def read_once(cells, **settings):
    (sample,) = await read_samples("ltc68xx", cells, **{"timeout_s": 10} | settings)
    return sample


async def test_waits_for_the_linduino_to_boot_and_sets_the_mode():
    pack = BenchPack(cells=4)
    bridge = Dc590(DaisyChain(pack), enhanced=True)
    bridge.booting_for = 2
    with Wire(bridge) as wire:
        sample = await read_once(4, port=wire.port, timeout_s=0.5)
    assert sample.cell_voltages == pytest.approx(pack.voltages, abs=1e-4)
    assert bridge.spi_mode == 3


async def test_another_sketch_is_named(tmp_path):
    class Menu(Device):
        def receive(self, data):
            return b"Incorrect Option\r\n"

    with Wire(Menu(), tmp_path / "tty") as wire, pytest.raises(NoAnswer, match="DC590B sketch"):
        await read_once(4, port=wire.port, timeout_s=0.05)


@pytest.mark.parametrize("early", [b"", b"\n"], ids=["late", "after-a-stray-line-end"])
async def test_a_late_reply_never_passes_for_the_next_groups(early):
    class Late(Dc590):
        """Holds a reading of cells 1 to 3 back until the next request, and so stays one behind till asked."""

        held = None

        def receive(self, data):
            reply = super().receive(data)
            if self.held is None and reply[:4] == first_cell:
                self.held = reply
                return early
            if self.held:
                reply, self.held = (self.held + reply, b"") if b"i" in data else (self.held, reply)
            return reply

    pack = BenchPack(cells=12)
    first_cell = round(pack.voltages[0] * 1e4).to_bytes(2, "little").hex().upper().encode()
    with Wire(bridge := Late(DaisyChain(pack))) as wire:
        sample = await read_once(12, port=wire.port, timeout_s=1)
    assert bridge.held == b""
    assert sample.cell_voltages == pytest.approx(pack.voltages, abs=1e-4)


async def test_spi_waits_out_the_slow_filter_and_reads_thermistors(on_spi):
    pack = BenchPack(cells=18)
    on_spi(DaisyChain(pack))
    sample = await read_once(18, adc_mode="26Hz", thermistors={"gpios": [9]})
    assert sample.cell_voltages == pytest.approx(pack.voltages, abs=1e-4)
    assert sample.temperatures == pytest.approx([pack.temperatures[0] + 9], abs=0.02)


async def test_spi_faults_say_what_to_check(on_spi, monkeypatch):
    spidev = on_spi(DaisyChain(BenchPack(cells=4)))
    with pytest.raises(Disconnected, match="dtparam=spi=on"):
        await read_once(4, port="/dev/spidev0.1")

    with pytest.raises(Disconnected, match=r"refuses SPI mode 3.*spi_mode = 0\.$"):
        await read_once(4, port="/dev/spidev1.0")
    assert (await read_once(4, port="/dev/spidev1.0", spi_mode=0)).cell_voltages[0] > 3

    first = build_driver("ltc68xx", 4)
    await first.open()
    with pytest.raises(Disconnected, match="in use"):
        await read_once(4)
    await first.close()

    spidev.error = errno.EACCES
    with pytest.raises(Disconnected, match=r"Permission denied.*group spi"):
        await read_once(4)

    spidev.check = lambda: time.sleep(0.5)
    with pytest.raises(NoAnswer, match="hung"):
        await read_once(4, timeout_s=0.05)

    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(Disconnected, match=r"multicell-bms\[spi\]"):
        await read_once(4)
