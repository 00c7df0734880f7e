"""JK's PB series: a capture from shining-man/bsc_fw, and a line that has a master."""

import asyncio
import re

import pytest

from bms.hardware import NoAnswer, Protection
from drivers import jk_pb
from drivers.jk_pb import codec
from tests.drivers.contract import Contract
from tests.emulators.jk import JkPbBoard, JkPbMaster, pb_request
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, build_driver, read_samples
from tests.emulators.wire import Wire


def test_the_capture(shared):
    text = re.search(r"```\n(55aaeb90.*?)```", (shared / "protocols/home-boards.md").read_text(), re.DOTALL)
    ((address, sample),) = codec.statuses(bytes.fromhex(text[1]))
    assert (address, len(sample.cell_voltages), sample.cell_voltages[::15]) == (1, 16, (3.310, 3.318))
    assert (sample.current, sample.temperatures) == (8.51, (21.3, 21.7, 21.2, 21.8))
    assert sample.protection == Protection((), True, True)


def test_a_status_whose_acknowledgement_is_lost_belongs_to_nobody():
    first, second = (JkPbBoard(BenchPack(4, seed=address), address) for address in (1, 2))
    ((address, sample),) = codec.statuses(first.status()[:300] + second.status() + second.settings())
    assert (address, list(sample.cell_voltages)) == (2, second.pack.voltages)


def test_a_master_is_told_from_an_echo():
    assert not codec.shows_master(b"\0" + pb_request(1) + JkPbBoard(BenchPack(4)).status(), {pb_request(1)})
    assert codec.shows_master(pb_request(2), {pb_request(1)})
    assert codec.shows_master(JkPbBoard(BenchPack(4), 0).status(), {pb_request(1)})


class TestListening(Contract):
    @pytest.fixture
    def rig(self, tmp_path, monkeypatch):
        monkeypatch.setattr(jk_pb, "ROUND_S", 0.04)
        monkeypatch.setattr(jk_pb, "BACKLOG_S", 0.04)
        pack = BenchPack(8)
        master = JkPbMaster(JkPbBoard(BenchPack(8, seed=1), 0), JkPbBoard(pack), last=1, period_s=0.01)
        with Wire(master, tmp_path / "tty") as wire:
            yield WireRig(wire, pack, "jk-pb", 0.3, listen=True, period_s=0.01)
        assert not master.sent


async def test_where_a_master_talks_every_source_hears_its_own_board_and_none_sends(tmp_path):
    boards = [JkPbBoard(BenchPack(16, seed=address), address) for address in (2, 1, 3, 0)]
    with Wire(master := JkPbMaster(*boards, period_s=0.01), tmp_path / "tty") as wire:
        drivers = [build_driver("jk-pb", 16, port=wire.port, address=board.address) for board in boards]
        for driver in drivers:
            await driver.open()
        samples = await asyncio.gather(*(driver.read() for driver in drivers))
        for driver in drivers:
            await driver.close()
    assert [list(sample.cell_voltages) for sample in samples] == [board.pack.voltages for board in boards]
    assert all(3 * driver.period_s > 2 * 4.4 for driver in drivers), "one lost round would make it stale"
    assert not master.sent


async def test_when_a_master_starts_the_driver_stops_asking():
    board = JkPbBoard(BenchPack(4))
    with Wire(board) as wire:
        driver = build_driver("jk-pb", 4, port=wire.port, period_s=0.01, timeout_s=0.2)
        await driver.open()
        await driver.read()
        wire.device = master = JkPbMaster(board, period_s=0.01)
        wire.send(master.tick() + master.tick())
        with pytest.raises(NoAnswer, match="a master is talking"):
            await driver.read()
        await driver.close()
        (sample,) = await read_samples("jk-pb", 4, port=wire.port)
    assert list(sample.cell_voltages) == board.pack.voltages
    assert not master.sent
