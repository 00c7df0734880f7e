"""The JK codec against frames published by syssi/esphome-jk-bms, and the board's quirks."""

import re

import pytest

from bms.hardware import BadReply, Protection
from drivers import jk
from tests.emulators.jk import PIN, READ_ALL, JkBoard, reply
from tests.emulators.pack import BenchPack
from tests.emulators.rig import read_samples
from tests.emulators.wire import Wire


def test_request():
    assert jk.request(jk.READ_ALL) == READ_ALL


@pytest.mark.parametrize(
    ("index", "cells", "ends", "current", "temperatures"),
    [
        (0, 14, (3.821, 3.826), 2.08, (30, 28)),
        (1, 13, (4.092, 4.093), 0.0, (19, 19)),
        (2, 16, (3.201, 3.202), -0.69, (16, 16)),
    ],
)
def test_published_frames(shared, index, cells, ends, current, temperatures):
    frames = re.findall(r"```\n(4E 57.*?)```", (shared / "protocols/serial-bms.md").read_text(), re.DOTALL)
    status = jk.parse_status(bytes.fromhex(frames[index]))
    assert len(status.cell_voltages) == cells
    assert (status.cell_voltages[0], status.cell_voltages[-1]) == ends
    assert (status.current, status.temperatures) == (current, temperatures)
    assert status.protection == Protection((), index != 1, index != 1)


def test_frost_and_charging():
    pack = BenchPack(4)
    pack.temperatures, pack.current = [-1, -25], 12.34
    status = jk.parse_status(JkBoard(pack).status())
    assert (status.current, status.temperatures) == (12.34, (-1, -25))


def test_an_echo_is_no_reply():
    assert jk.parse_status(READ_ALL) is None


def test_fields_after_the_known_ones_do_no_harm():
    fields = bytes.fromhex("79 06 020CE5 010CE4 84 0045 C0 01 C7 84 8100")
    assert jk.parse_status(reply(fields)) == ((3.3, 3.301), -0.69, (), Protection())


async def test_another_version_is_refused_without_showing_the_pin():
    with Wire(JkBoard(BenchPack(4), version=0)) as wire, pytest.raises(BadReply, match="version 1") as caught:
        await read_samples("jk", 4, port=wire.port, timeout_s=0.3)
    assert PIN.decode() not in str(caught.value)
    assert PIN.hex() not in str(caught.value).replace(" ", "")


async def test_a_sleeping_board_is_woken():
    pack = BenchPack(4)
    with Wire(JkBoard(pack, asleep=True)) as wire:
        (sample,) = await read_samples("jk", 4, port=wire.port, timeout_s=0.4)
    assert sample.cell_voltages == pytest.approx(pack.voltages)
