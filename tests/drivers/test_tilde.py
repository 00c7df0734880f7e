"""Seplos V2, PACE and Pylontech, against captures from syssi, nkinnan and python-pylontech."""

from itertools import permutations

import pytest

from bms.hardware import BadReply
from drivers.tilde import codec
from drivers.tilde.dialects import PACE, PYLONTECH, SEPLOS
from tests.emulators.boards import BOARDS
from tests.emulators.pack import BenchPack
from tests.emulators.rig import read_samples
from tests.emulators.tilde import PaceBoard, frame
from tests.emulators.wire import Wire

CAPTURES = {
    "seplos-v2": b"~2000460010960001100CD70CE90CF40CD60CEF0CE50CE10CDC0CE90CF00CE80CEF0CEA0CDA0CDE0CD8060BA6"
    b"0BA00B970BA60BA50BA2FD5C14A0344E0A426803134650004603E8149F0000000000000000DC6C\r",
    "pace": b"~25014600F07A0001100CC70CC80CC70CC70CC70CC50CC60CC70CC70CC60CC70CC60CC60CC70CC60CC7060B9B0B990B"
    b"990B990BB30BBCFF1FCCCD12D303286A008C2710E1E4\r",
    "pylontech": b"~20024600D05E1002080D020D020D020D030D000D010D010D03050B7D0B690B690B690B73FFFA680EFFFF04"
    b"FFFF00000174E401B198E906\r",
}


@pytest.mark.parametrize(
    ("dialect", "address", "cells", "first", "current", "temperatures"),
    [
        (SEPLOS, 0, 16, (3.287, 3.305), -6.76, (25.1, 24.5, 23.6, 25.1)),
        (PACE, 1, 16, (3.271, 3.272), -2.25, (24.1, 23.9, 23.9, 23.9)),
        (PYLONTECH, 2, 8, (3.330, 3.330), -0.6, (19, 19, 19, 20)),
    ],
)
def test_captures(dialect, address, cells, first, current, temperatures):
    sample = codec.parse_measurements(CAPTURES[dialect.driver], dialect, address)
    assert (len(sample.cell_voltages), sample.cell_voltages[:2]) == (cells, first)
    assert (sample.current, sample.temperatures) == (current, temperatures)


def test_a_seplos_at_0_that_calls_itself_pack_1_is_not_taken_for_that():
    assert codec.parse_measurements(CAPTURES["seplos-v2"], SEPLOS, 1) is None


def test_a_pace_at_0_that_calls_itself_pack_1_is_read():
    reply = PaceBoard(BenchPack(4), address=0).receive(codec.request(PACE, 0))
    assert codec.parse_measurements(reply, PACE, 0).cell_voltages
    with pytest.raises(BadReply, match='driver = "seplos-v2"'):
        codec.parse_measurements(CAPTURES["seplos-v2"], PYLONTECH, 0)


def test_a_reply_through_the_master_belongs_to_the_pack_that_it_names():
    reply = PaceBoard(BenchPack(4), address=3, master=1).receive(codec.request(PACE, 3))
    assert [bool(codec.parse_measurements(reply, PACE, address)) for address in (1, 2, 3)] == [0, 0, 1]


def test_a_refusal_gives_its_code():
    with pytest.raises(BadReply, match="code 0x01"):
        codec.parse_measurements(frame(0x25, 1, 1), PACE, 1)


@pytest.mark.parametrize(("board", "driver"), list(permutations(CAPTURES, 2)))
async def test_a_wrong_choice_is_refused_with_the_right_one(board, driver):
    with Wire(BOARDS[board](BenchPack(16), 2)) as wire, pytest.raises(BadReply, match=f'driver = "{board}"'):
        await read_samples(driver, 16, port=wire.port, address=2)
