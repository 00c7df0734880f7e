"""The driver on live buses: the contract over slcan and the virtual bus, and links that fail."""

import asyncio
import errno
import os
import threading
import time
from pathlib import Path

import can
import pytest
from can.interfaces.virtual import VirtualBus as PythonCanBus
from hypothesis import given, settings
from hypothesis import strategies as st

from bms.hardware import Disconnected, NoAnswer
from bms.schema import parse
from drivers.can.bus import Bus
from drivers.can.settings import CanSettings
from tests.drivers.contract import Contract, running
from tests.emulators import can_nodes
from tests.emulators.can_media import Slcan, VirtualBus
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, build_driver, read_samples
from tests.emulators.wire import Fault, Wire

DBC = str(Path(__file__).parents[3] / "examples" / "can-pack.dbc")
QUICK = {"period_s": 0.02, "timeout_s": 0.3}


class CanRig(WireRig):
    volts, amperes = 0.0001, 0.006

    def driver(self):
        return build_driver("can", len(self.pack.voltages), **QUICK | self.settings)


class SlcanRig(CanRig):
    def set_fault(self, fault):
        # slcan's text has no checksum, so of the ways to corrupt it only lost characters can be told.
        self.wire.device.cut_short = fault is Fault.CORRUPT
        super().set_fault(Fault.NONE if fault is Fault.CORRUPT else fault)


class VirtualRig(CanRig):
    def unplug(self):
        self.set_fault(Fault.SILENCE)

    def plug(self):
        self.set_fault(Fault.NONE)


class TestOrionAndIvtOverSlcan(Contract):
    @pytest.fixture
    def rig(self, tmp_path, monkeypatch):
        monkeypatch.setattr("drivers.can.bus.SLCAN_BOOT_S", 0.25)  # which each silent opening takes
        pack = BenchPack(cells=4)
        # Noise takes the line that follows it, so frames of no interest come first.
        adapter = Slcan(lambda: can_nodes.vesc(pack), can_nodes.IvtS(pack), lambda: can_nodes.orion(pack))
        with Wire(adapter, tmp_path / "tty") as wire:
            yield SlcanRig(
                wire, pack, "can", interface="slcan", channel=wire.port, voltages="orion", current="ivt-s"
            )
        assert not adapter.transmitted


class TestDbcAndLemOnTheVirtualBus(Contract):
    @pytest.fixture
    def rig(self):
        pack = BenchPack(cells=12)
        voltages = {"signal": "Cell{n}", "valid": "Cell{n}_Valid"}
        with VirtualBus(lambda: can_nodes.example_bms(pack), can_nodes.LemCab(pack)) as bus:
            mapping = {"dbc": DBC, "voltages": voltages, "current": "lem-cab"}
            yield VirtualRig(bus, pack, "can", interface="virtual", channel=bus.channel, **mapping)


@pytest.fixture
def socketcan(monkeypatch):
    """A rig whose SocketCAN is the virtual bus, failing with `rig.error` as the kernel's would."""

    class StandIn(PythonCanBus):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            rig.opened.append(self)

        def _recv_internal(self, timeout):
            rig.receives += 1
            if rig.error:
                raise rig.error
            frame, _ = super()._recv_internal(timeout)
            return frame, bool(frame and frame.is_error_frame)  # the kernel's filters let errors through

    monkeypatch.setattr("can.interfaces.socketcan.SocketcanBus", StandIn)
    pack = BenchPack(cells=5)
    voltages = {"index": "FirstCell", "index_step": 1, "signal": "Value{n}"}
    with VirtualBus(lambda: can_nodes.vesc(pack), can_nodes.IvtS(pack)) as bus:
        rig = VirtualRig(bus, pack, "can", channel=bus.channel, dbc=DBC, voltages=voltages, current="ivt-s")
        rig.error, rig.opened, rig.receives = None, [], 0
        yield rig


@pytest.mark.parametrize("code", [errno.ENETDOWN, errno.ENOBUFS, errno.ENODEV], ids=errno.errorcode.get)
async def test_d2_a_failed_link_is_reopened_with_no_busy_loop(socketcan, code):
    async with running(socketcan) as caller:
        socketcan.error = can.CanOperationError(f"Error receiving: {os.strerror(code)}", code)
        await caller.read_until_error()
        assert isinstance(caller.errors[-1], Disconnected)
        assert os.strerror(code) in str(caller.errors[-1]) and "ip link set" in str(caller.errors[-1])
        socketcan.receives, opened = 0, len(socketcan.opened)
        await caller.fail_quietly()
        assert socketcan.receives == len(socketcan.opened) - opened
        socketcan.error = None
        await caller.read_everything()
    assert all(bus._is_shutdown for bus in socketcan.opened)


async def test_d2_bus_off_is_an_error_and_other_error_frames_are_not(socketcan):
    socketcan.settings["timeout_s"] = 30
    async with running(socketcan) as caller:
        socketcan.wire.send(can.Message(arbitration_id=0x88, is_error_frame=True, data=bytes(8)))
        for _ in range(3):
            await caller.read_everything()
        assert not caller.errors
        socketcan.wire.send(can.Message(arbitration_id=0x40, is_error_frame=True, data=bytes(8)))
        await caller.read_until_error()
        assert "bus-off" in str(caller.errors[-1])
        await caller.read_everything()
    assert {each["can_id"] for each in socketcan.opened[0].filters} == {0x521, 0x290A}


async def test_d2_a_back_end_that_hangs_or_gives_only_garbage_times_out(socketcan, monkeypatch):
    async with running(socketcan) as caller:
        socketcan.error, socketcan.receives, start = ValueError("garbage"), 0, time.monotonic()
        await caller.read_until_error()
        assert socketcan.receives < 5 + 110 * (time.monotonic() - start)

        socketcan.error, release = None, threading.Event()
        monkeypatch.setattr("drivers.can.live.CLOSE_S", 0.05)
        with monkeypatch.context() as patch:
            patch.setattr(PythonCanBus, "_recv_internal", lambda *_: (release.wait(60) and None, False))
            await caller.read_until_error()
        assert isinstance(caller.errors[-1], NoAnswer)
        await caller.read_everything()
        release.set()


async def test_silence_says_what_was_heard(tmp_path):
    pack = BenchPack(cells=4)
    sensor = can_nodes.LemCab(pack)
    with Wire(Slcan(sensor), tmp_path / "tty") as wire:

        async def fails(reason, **keys):
            with pytest.raises(NoAnswer, match=reason):
                await read_samples("can", 4, interface="slcan", channel=wire.port, timeout_s=0.7, **keys)

        await fails("wanted 0x521, but saw 0x3C2", current="ivt-s")
        await fails("no frame at all. Check the bit rate", current="lem-cab", bitrate=250_000)
        sensor.error = 0x44
        await fails("0x3C2 comes, but the LEM CAB reports error 0x44", current="lem-cab")


async def test_an_adapter_that_resets_on_opening_is_read(tmp_path):
    pack = BenchPack(cells=4)
    with Wire(Slcan(can_nodes.IvtS(pack), boot_s=0.6), tmp_path / "tty") as wire:
        (sample,) = await read_samples(
            "can", 4, interface="slcan", channel=wire.port, current="ivt-s", timeout_s=30
        )
    assert sample.current == pytest.approx(pack.current, abs=0.001)


async def test_a_port_that_is_missing_or_in_use_is_named(tmp_path):
    keys = {"interface": "slcan", "channel": str(tmp_path / "tty"), "current": "ivt-s", "timeout_s": 30}
    with pytest.raises(Disconnected, match="no such port"):
        await read_samples("can", 4, **keys)
    with Wire(Slcan(can_nodes.IvtS(BenchPack(cells=4))), tmp_path / "tty"):
        first = build_driver("can", 4, **keys)
        await first.open()
        with pytest.raises(Disconnected, match="in use"):
            await read_samples("can", 4, **keys)
        await asyncio.sleep(0.1)
        await first.read()
        assert (await first.read()).current is not None
        await first.close()


@pytest.fixture
def slcan():
    """An open bus, and the descriptor to write the adapter's bytes to."""
    master, slave = os.openpty()
    bus = Bus(
        parse(CanSettings, {"interface": "slcan", "channel": os.ttyname(slave), "current": "ivt-s"}, ""),
        Path(),
    )
    bus.open()
    yield bus, master
    bus.close()
    os.close(master)
    os.close(slave)


def test_a_line_that_is_not_text_costs_no_frame_behind_it(slcan):
    """This holds what `Bus.receive` does through a private part of python-can."""
    bus, master = slcan
    os.write(master, b"\xff\xfe\rt1011AA\rt1021BB\r")
    assert [frame.arbitration_id for _ in range(10) if (frame := bus.receive())] == [0x101, 0x102]


def test_arbitrary_bytes_from_an_slcan_adapter_never_wedge_the_reader(slcan):
    bus, master = slcan

    @settings(max_examples=30)
    @given(st.binary(max_size=30) | st.text("tTrRdDx0189AF\r\a", max_size=30).map(str.encode))
    def check(junk):
        os.write(master, junk + b"\r")
        for _ in range(200):
            os.write(master, b"t7FF1AA\r")
            if (frame := bus.receive()) and frame.arbitration_id == 0x7FF:
                bus._bus.flush()
                return
        pytest.fail("no frame came through after the junk")

    check()
