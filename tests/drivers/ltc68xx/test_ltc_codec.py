"""The codecs against published byte vectors, and on arbitrary bytes."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.errors import ConfigError
from drivers.ltc68xx import analog, dc590, protocol
from drivers.ltc68xx.settings import Thermistors
from tests.emulators.ltc68xx import sealed
from tests.emulators.rig import build_driver

SIX_BYTES = st.binary(min_size=6, max_size=6)


def test_commands_match_the_vendors_codes():
    def spelled(*codes):
        return " ".join(protocol.command(code).hex() for code in codes)

    assert spelled(*protocol.CELLS.groups) == "000407c2 00069a94 00085e52 000ac304 0009d560 000b4836"
    assert spelled(*protocol.AUX.groups) == "000cefcc 000e729a 000d64fe 000ff9a8"
    assert spelled(protocol.CELLS.clear, protocol.AUX.clear) == "0711c9c0 0712dfa4"
    assert spelled(*(mode.code for mode in protocol.MEASURE_CELLS.values())) == "0360f46c 03e0b04a"
    assert spelled(protocol.PULL_UP.code, protocol.PULL_DOWN.code) == "03681c62 0328fbe8"
    assert spelled(protocol.MEASURE_AUX.code, protocol.SELF_TEST.code) == "0560d3a0 0327b41c"
    assert protocol.write_command(protocol.CONFIG_B, 2).hex() == "0024b19e" + "0f00000000001e68" * 2


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("93 61 BB 1E AE 22 9A 1C", [24979, 7867, 8878]),  # from the tests of atlas-aero/rt-LTC681X
        ("E8 80 88 90 10 A4 87 E4", [33000, 37000, 42000]),
        ("00 00 00 00 00 00 C2 12", [0, 0, 0]),
        ("FF FF FF FF FF FF 66 4C", [None] * 3),  # cleared
        ("FF" * 8, [None] * 3),  # a data line stuck high
        ("00" * 8, [None] * 3),
    ],
)
def test_blocks(block, words):
    assert protocol.parse_words(protocol.parse_blocks(bytes.fromhex(block), 1)[0]) == words


@given(SIX_BYTES, SIX_BYTES, st.sets(st.integers(0, 63), min_size=1, max_size=3))
def test_flipped_bits_cost_that_ics_block_alone(near, far, bits):
    damaged = int.from_bytes(sealed(far)) ^ sum(1 << bit for bit in bits)
    assert protocol.parse_blocks(sealed(near) + damaged.to_bytes(8), 2) == [near, None]


@given(st.binary(max_size=40), st.integers(1, 4))
def test_arbitrary_bytes_give_only_blocks_that_were_sealed(reply, ics):
    blocks = protocol.parse_blocks(reply, ics)
    assert len(blocks) == ics
    assert all(block is None or sealed(block) in reply for block in blocks)


@given(SIX_BYTES)
def test_no_word_is_a_fault_code(data):
    assert all(word is None or 0 <= word < 0xFF00 for word in protocol.parse_words(data))


def test_bridge_text():
    assert dc590.transfer(1, protocol.command(0x360), 0, 0.01) == b"xSFFXxS03S60SF4S6CXD000AZ"
    assert dc590.transfer(1, protocol.command(0x04), 8, 0) == b"xSFFXxS00S04S07SC2" + b"TFF" * 8 + b"XZ"


@given(st.binary(max_size=40), st.binary(max_size=16))
def test_bridge_replies_on_arbitrary_bytes(junk, data):
    assert dc590.parse_reply(junk + data.hex().upper().encode() + b"\n", len(data)) == data
    parsed = dc590.parse_reply(junk, len(data))
    assert parsed is None or (
        len(parsed) == len(data) and junk.endswith(parsed.hex().upper().encode() + b"\n")
    )


@pytest.mark.parametrize(("volts", "degrees"), [(1.5, 25.0), (1.0, 44.09), (2.0, 8.08)])
def test_thermistor(volts, degrees):
    assert analog.temperature_c(volts, 3.0, Thermistors(gpios=[1])) == pytest.approx(degrees, abs=0.01)


@given(st.floats(), st.floats() | st.just(3.0))
def test_any_thermistor_reading_is_a_temperature_or_nothing(gpio_v, ref2_v):
    degrees = analog.temperature_c(gpio_v, ref2_v, Thermistors(gpios=[1]))
    assert math.isnan(degrees) or -70 < degrees < 230


@given(st.lists(st.tuples(st.floats(), st.floats()), min_size=1, max_size=18))
def test_any_pull_readings_name_only_taps_that_exist(pairs):
    assert analog.open_taps(*zip(*pairs, strict=True)) <= set(range(len(pairs) + 1))


def test_either_pull_may_zero_the_top_cell():
    assert 3 in analog.open_taps([3.3, 3.3, 3.3], [3.3, 3.3, 0])
    assert 3 in analog.open_taps([3.3, 3.3, 0], [3.3, 3.3, 3.3])


@pytest.mark.parametrize("part", [6811, "6811", "ltc6811-1"])
def test_a_part_may_be_spelled_as_on_the_chip(part):
    assert build_driver("ltc68xx", 12, part=part).settings.part == "LTC6811"


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (12, {"part": "LTC6831"}, "unknown part. Did you mean"),
        (12, {"part": "LTC6811-2"}, "addressed"),
        (13, {"part": "LTC6811", "inputs": [13]}, r"inputs\[1\]: an LTC6811 has inputs 1 to 12"),
        (4, {"inputs": [2, [2, 1]]}, r"inputs\[2\].*rising"),
        (4, {"inputs": [10**12]}, "inputs 1 to 18"),
        (4, {"inputs": [4, 0]}, r"inputs\[2\]"),
        (12, {"inputs": [6, 5]}, "inputs has 11 cells, but this source reads 12"),
        (12, {"part": "LTC6804", "thermistors": {"gpios": [6]}}, "GPIOs 1 to 5"),
        (600, {}, "1 to 576 cells"),
    ],
)
def test_mistakes_are_named(cells, settings, message):
    with pytest.raises(ConfigError, match=message):
        build_driver("ltc68xx", cells, **settings)
