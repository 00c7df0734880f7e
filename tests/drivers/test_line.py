"""Sources of different packs on one port."""

import asyncio
from contextlib import asynccontextmanager
from itertools import groupby, pairwise

import pytest

from bms.hardware import Disconnected, HardwareError
from drivers import jk_pb, line
from drivers.modbus import READ_COILS
from tests.emulators.board import Rs485
from tests.emulators.boards import ADDRESSED
from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.rig import build_driver, read_samples
from tests.emulators.seplos_v3 import SeplosV3Board
from tests.emulators.tilde import PaceBoard
from tests.emulators.wire import Wire
from tests.pack.bench import until


def boards_at(kind, *addresses, **habits):
    return [kind(BenchPack(4, seed=address), address=address, **habits) for address in addresses]


@asynccontextmanager
async def reading(name, port, addresses, **keys):
    """The samples by address, while a source reads each and is opened again after a failure."""
    samples = {address: [] for address in addresses}

    async def read(address):
        driver = build_driver(name, 4, port=port, address=address, **{"period_s": 0.01} | keys)
        while True:
            try:
                await driver.open()
                while True:
                    samples[address].append(await driver.read())
            except HardwareError:
                pass
            finally:
                await driver.close()
            await asyncio.sleep(0.01)

    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(read(address)) for address in addresses]
        yield samples
        for task in tasks:
            task.cancel()
    assert not line._lines


def all_read(samples, boards):
    return all(
        samples[board.address] and list(samples[board.address][-1].cell_voltages) == board.pack.voltages
        for board in boards
    )


@pytest.mark.parametrize("name", ADDRESSED)
async def test_b7_each_source_gets_its_own_board(name, tmp_path, monkeypatch):
    monkeypatch.setattr(jk_pb, "LISTEN_TIMEOUTS", 0)
    boards = boards_at(ADDRESSED[name], 2, 3)
    with Wire(Rs485(*boards, echoes=True), tmp_path / "tty") as wire:
        async with reading(name, wire.port, [2, 3]) as samples:
            await until(lambda: all(samples.values()))
    for board, address in zip(boards, samples, strict=True):
        assert {sample.cell_voltages for sample in samples[address]} == {tuple(board.pack.voltages)}


async def test_however_many_boards_are_silent_they_cost_a_round_one_time_out():
    with Wire(bus := Rs485(*boards_at(PaceBoard, 1))) as wire:
        async with reading("pace", wire.port, range(1, 6), timeout_s=0.05) as samples:
            await until(lambda: len(samples[1]) > 8)
    asked = [int(request[3:5]) for request in bus.sent]
    waits = [len(list(run)) for alive, run in groupby(asked[5:], lambda address: address == 1) if not alive]
    assert sorted(waits)[len(waits) // 2] == 1  # on a busy machine, the live board may be late for a turn
    assert set(asked[5:]) == {1, 2, 3, 4, 5}


async def test_boards_that_never_tell_their_protection_do_not_all_time_out_in_one_round():
    class Older(SeplosV3Board):
        def answer(self, request):
            return b"" if request[1] == READ_COILS else super().answer(request)

    with Wire(bus := Rs485(*boards_at(Older, 1, 2, 3))) as wire:
        async with reading("seplos-v3", wire.port, [1, 2, 3], timeout_s=0.2) as samples:
            await until(lambda: all(len(each) > 1 for each in samples.values()))
    assert [request[1] for request in bus.sent[:7]].count(READ_COILS) == 1


async def test_every_source_recovers_when_the_adapter_returns(tmp_path):
    boards = boards_at(PaceBoard, 1, 2, 3)
    with Wire(Rs485(*boards), tmp_path / "tty") as wire:
        async with reading("pace", wire.port, [1, 2, 3]) as samples:
            await until(lambda: all_read(samples, boards))
            wire.unplug()
            for board in boards:
                board.pack.change()
            await asyncio.sleep(0.05)
            wire.plug()
            await until(lambda: all_read(samples, boards))


async def test_a_port_on_which_all_are_silent_is_opened_afresh(monkeypatch):
    class Hung(Rs485):
        connections = 0

        def connected(self):
            self.connections += 1
            return b""

        def receive(self, data):
            return super().receive(data) if self.connections > 1 else b""

    monkeypatch.setattr(line, "MUTE_S", 0.1)
    with Wire(Hung(*boards_at(PaceBoard, 1))) as wire:
        idle = build_driver("pace", 4, port=wire.port, address=2)  # so that the port is never left empty
        await idle.open()
        async with reading("pace", wire.port, [1], timeout_s=0.05) as samples:
            await until(lambda: samples[1])
            await idle.close()


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [("jbd", {}, "another source reads the JBD board"), ("pace", {"baud": 19200}, "the same baud")],
)
async def test_a_clash_is_refused_under_any_name_of_the_port_and_harms_nobody(name, keys, cause, tmp_path):
    with Wire(JbdBoard(BenchPack(4)), tmp_path / "tty") as wire:
        first = build_driver("jbd", 4, port=wire.port)
        await first.open()
        with pytest.raises(Disconnected, match=cause):
            await read_samples(name, 4, port=str((tmp_path / "tty").resolve()), **keys)
        assert (await first.read()).cell_voltages
        await first.close()


async def test_jk_pb_boards_get_their_pause_between_requests(monkeypatch):
    monkeypatch.setattr(jk_pb, "LISTEN_TIMEOUTS", 0)
    with Wire(bus := Rs485(*boards_at(ADDRESSED["jk-pb"], 1, 2))) as wire:
        async with reading("jk-pb", wire.port, [1, 2]) as samples:
            await until(lambda: len(samples[2]) > 1)
    assert min(after - before for before, after in pairwise(bus.times)) > 0.119
