"""The contract for the serial boards on both media, and what they have in common besides."""

import asyncio

import pytest

from bms.clock import SimulatedClock
from bms.hardware import BadReply, NoAnswer, Protection
from drivers import asking, jk_pb
from drivers.daly import Daly
from drivers.jk import Jk
from tests.drivers.contract import Contract, channels
from tests.emulators.board import Rs485
from tests.emulators.boards import BOARDS
from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, build_driver, read_samples
from tests.emulators.wire import Device, Fault, Wire

# Each medium meets a driver that asks and one that listens. The link's own tests cover both in full.
MEDIA = [("jbd", "socket"), ("serial-lines", "socket"), *((name, "pty") for name in BOARDS if name != "jbd")]
PACE = 0.3
TELL_PROTECTION = [name for name in BOARDS if name not in ("seplos-v2", "pace", "pylontech")]


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """These emulators answer at once. The tests of shared lines keep the real pauses."""
    for driver in (Daly, Jk, jk_pb.JkPb):
        monkeypatch.setattr(driver, "quiet_s", 0.005)
    monkeypatch.setattr(asking, "PAUSE_S", 0.01)
    monkeypatch.setattr(jk_pb, "LISTEN_TIMEOUTS", 0)


class TestBoards(Contract):
    @pytest.fixture(params=MEDIA, ids="-".join)
    def rig(self, request, tmp_path):
        name, medium = request.param
        pack = BenchPack(cells=8)
        with Wire(BOARDS[name](pack), tmp_path / "tty" if medium == "pty" else None) as wire:
            if name == "serial-lines":
                yield WireRig(wire, pack, name, period_s=0.02, timeout_s=0.3, require_checksum=True)
            else:
                yield WireRig(wire, pack, name, PACE, period_s=0.01, timeout_s=0.08 * PACE)


@pytest.mark.parametrize("medium", ["pty", "socket"])
@pytest.mark.parametrize("name", BOARDS)
async def test_the_port_is_the_only_setting_needed(name, medium, tmp_path):
    pack = BenchPack(cells=16)
    with Wire(BOARDS[name](pack), tmp_path / "tty" if medium == "pty" else None) as wire:
        (sample,) = await read_samples(name, 16, port=wire.port)
    assert sample.cell_voltages == pytest.approx(pack.voltages, abs=1e-9)
    assert sample.current == pytest.approx(pack.current, abs=0.051)
    assert sample.temperatures[:2] == pytest.approx(pack.temperatures, abs=0.51)
    assert not any(degrees > 26 or degrees < 20 for degrees in sample.temperatures), "not of the cells"
    assert sample.protection == (Protection((), True, True) if name in TELL_PROTECTION else None)


@pytest.mark.parametrize("name", TELL_PROTECTION)
async def test_b2_a_board_that_has_cut_the_charge_off_says_so_and_why(name):
    board = BOARDS[name](BenchPack(4))
    board.overvoltage = True
    with Wire(board) as wire:
        (sample,) = await read_samples(name, 4, port=wire.port)
    flag = "fault 7" if name == "serial-lines" else "cell overvoltage"
    assert sample.protection == Protection((flag,), charge_on=False, discharge_on=True)


@pytest.mark.parametrize("name", BOARDS)
async def test_b1_a_frozen_board_gives_valid_samples_that_only_the_pack_can_doubt(name):
    pack = BenchPack(4)
    board, before = BOARDS[name](pack), list(pack.voltages)
    board.freeze()
    pack.change()
    with Wire(board) as wire:
        driver = build_driver(name, 4, port=wire.port, period_s=0.01)
        await driver.open()
        assert list((await driver.read()).cell_voltages) == before
        board.thaw()
        while list((await driver.read()).cell_voltages) == before:
            pass
        assert list((await driver.read()).cell_voltages) == pack.voltages
        await driver.close()


REQUESTS = {
    "jbd": "dda50300fffd77 dda50400fffc77",
    "jk": "4e5700130000000006030000000000006800000129",
    "daly": " ".join(
        f"a540{command:x}08{'00' * 8}{command - 0x13:x}" for command in b"\x90\x93\x94\x95\x96\x98"
    ),
    "daly-modbus": "8103000000405bfa 81030041003e8bce",
    "jk-pb": "011016200001020000d6f1",
    "seplos-v3": "0004100000113517 00041100001a752c 00011200009038cf",
    "seplos-v2": b"~20004642E00200FD37\r",
    "pace": b"~25014642E00201FD30\r",
    "pylontech": b"~20024642E00202FD33\r",
}


@pytest.mark.parametrize("name", REQUESTS)
async def test_only_these_reads_are_sent_and_an_adapters_echo_does_no_harm(name):
    pack, reads = BenchPack(4), REQUESTS[name]
    with Wire(line := Rs485(BOARDS[name](pack), echoes=True)) as wire:
        samples = await read_samples(name, 4, count=2, port=wire.port, period_s=0.01)
    assert set(line.sent) == set(map(bytes.fromhex, reads.split()) if isinstance(reads, str) else [reads])
    assert channels(samples[1]) == pytest.approx(
        dict(enumerate(pack.voltages)) | {"current": -2.5}, abs=0.011
    )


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
