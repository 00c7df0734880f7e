"""The JBD codec against captures published by syssi/esphome-jbd-bms, and the board's quirks."""

import math

import pytest

from bms.hardware import BadReply, Protection
from drivers import jbd
from tests.emulators.jbd import JbdBoard, reply
from tests.emulators.pack import BenchPack
from tests.emulators.rig import read_samples
from tests.emulators.wire import Wire

DISCHARGING = bytes.fromhex("DD03001D0536FFBA4FF153340001309B00000000000044600304030BB70BBF0BB9F85E77")
EXTRA_FIELDS = bytes.fromhex(
    "DD030022055F00004ADF4E2000022D1400000000000023600304010BB10000004E204ADF0000FAC277"
)
NOT_MEASURING = bytes.fromhex("DD030017000000000000271000002C500000000000002000011000FF0577")
CELLS = bytes.fromhex("DD0400080F450F3D0F370F3DFEC677")


def test_requests():
    assert jbd.request(jbd.BASIC_INFO).hex() == "dda50300fffd77"
    assert jbd.request(jbd.CELL_VOLTAGES).hex() == "dda50400fffc77"


def test_captures():
    assert jbd.parse_info(DISCHARGING) == (-0.7, (26.8, 27.6, 27.0), Protection((), True, True))
    assert jbd.parse_info(EXTRA_FIELDS)[:2] == (0.0, (26.2,))
    assert jbd.parse_cells(CELLS) == (3.909, 3.901, 3.895, 3.901)


def test_a_board_that_sees_no_voltage_gives_no_current():
    assert jbd.parse_info(NOT_MEASURING) == (None, (), Protection((), True, False))


def test_fewer_temperatures_than_announced():
    assert jbd.parse_info(reply(3, DISCHARGING[4:-6])).temperatures == (26.8,)


def test_a_reply_for_another_register_is_not_taken():
    assert jbd.parse_cells(DISCHARGING) is None


def test_an_empty_channel_is_no_reading():
    first, *others = jbd.parse_cells(reply(4, bytes.fromhex("0F45 0000 FFFF")))
    assert first == 3.909
    assert [math.isnan(volts) for volts in others] == [True, True]


def test_an_error_status_is_reported():
    with pytest.raises(BadReply, match="status 0x80"):
        jbd.parse_cells(reply(4, b"", status=0x80))


def early(frame):
    return b"\xdd\xa5" + frame[2:]


def test_an_early_boards_replies_are_told_apart_and_from_an_echo():
    echoes = jbd.request(jbd.BASIC_INFO) + jbd.request(jbd.CELL_VOLTAGES)
    many_cells = reply(4, CELLS[4:-3] * 4)
    assert (jbd.parse_info(echoes), jbd.parse_cells(echoes)) == (None, None)
    for info in (DISCHARGING, EXTRA_FIELDS):
        assert jbd.parse_info(echoes + early(many_cells) + early(info)) == jbd.parse_info(info)
        assert jbd.parse_cells(echoes + early(info) + early(CELLS)) == jbd.parse_cells(CELLS)
    with pytest.raises(BadReply, match="status 0x80"):
        jbd.parse_cells(early(reply(4, b"", status=0x80)))


async def test_an_early_board_is_read():
    pack = BenchPack(16)
    with Wire(JbdBoard(pack, early=True)) as wire:
        (sample,) = await read_samples("jbd", 16, port=wire.port)
    assert (list(sample.cell_voltages), sample.current) == (pack.voltages, pytest.approx(-2.5, abs=0.02))


async def test_a_dozing_board_is_asked_again():
    pack = BenchPack(4)
    with Wire(JbdBoard(pack, misses=1)) as wire:
        (sample,) = await read_samples("jbd", 4, port=wire.port, timeout_s=0.5)
    assert sample.cell_voltages == pytest.approx(pack.voltages)
