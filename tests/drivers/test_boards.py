"""The contract for the serial boards on both media, and what they have in common besides."""

import asyncio

import pytest

from bms.clock import SimulatedClock
from bms.hardware import BadReply, NoAnswer
from tests.drivers.contract import Contract
from tests.emulators.daly import DalyBoard
from tests.emulators.jbd import JbdBoard
from tests.emulators.jk import JkBoard
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, read_samples
from tests.emulators.serial_lines import LinesBoard
from tests.emulators.wire import Device, Fault, Wire

BOARDS = {"jbd": JbdBoard, "daly": DalyBoard, "jk": JkBoard, "serial-lines": LinesBoard}
# Each medium meets a driver that asks and one that listens. The link's own tests cover both in full.
MEDIA = [
    ("jbd", "socket"),
    ("daly", "pty"),
    ("jk", "pty"),
    ("serial-lines", "socket"),
    ("serial-lines", "pty"),
]


class TestBoards(Contract):
    @pytest.fixture(params=MEDIA, ids="-".join)
    def rig(self, request, tmp_path):
        name, medium = request.param
        pack = BenchPack(cells=8)
        with Wire(BOARDS[name](pack), tmp_path / "tty" if medium == "pty" else None) as wire:
            settings = {"timeout_s": 0.3, "require_checksum": True} if name == "serial-lines" else {}
            yield WireRig(wire, pack, name, **{"period_s": 0.02, "timeout_s": 0.08} | settings)


@pytest.mark.parametrize("medium", ["pty", "socket"])
@pytest.mark.parametrize("name", BOARDS)
async def test_the_port_is_the_only_setting_needed(name, medium, tmp_path):
    pack = BenchPack(cells=16)
    with Wire(BOARDS[name](pack), tmp_path / "tty" if medium == "pty" else None) as wire:
        (sample,) = await read_samples(name, 16, port=wire.port)
    assert sample.cell_voltages == pytest.approx(pack.voltages, abs=1e-9)
    assert sample.current == pytest.approx(pack.current, abs=0.051)
    assert sample.temperatures == pytest.approx(pack.temperatures, abs=0.51)


@pytest.mark.parametrize("cells", [4, 9])
@pytest.mark.parametrize("name", BOARDS)
async def test_another_cell_count_is_refused_with_the_right_one(name, cells):
    with Wire(BOARDS[name](BenchPack(8))) as wire, pytest.raises(BadReply, match="set cells = 8"):
        await read_samples(name, cells, port=wire.port, timeout_s=0.5)


@pytest.mark.parametrize("name", BOARDS)
async def test_silence_says_what_was_tried(name, tmp_path):
    with Wire(Device(), tmp_path / "tty") as wire, pytest.raises(NoAnswer, match="baud rate") as caught:
        await read_samples(name, 4, port=wire.port, baud=19200, timeout_s=0.02)
    assert f"{wire.port} at 19200 baud" in str(caught.value)


async def test_garbage_is_told_from_silence():
    with Wire(JbdBoard(BenchPack(4))) as wire:
        wire.fault = Fault.CORRUPT
        with pytest.raises(BadReply, match="no valid reply"):
            await read_samples("jbd", 4, port=wire.port, timeout_s=0.3)


async def test_polls_follow_the_injected_clock():
    clock = SimulatedClock(patience_s=60)
    with Wire(JbdBoard(BenchPack(4))) as wire:
        reading = read_samples("jbd", 4, count=3, clock=clock, port=wire.port, period_s=600)
        samples = await asyncio.create_task(reading)
    assert [sample.time for sample in samples] == [0, 600, 1200]
