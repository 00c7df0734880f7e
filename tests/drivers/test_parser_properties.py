"""On any bytes, a parser gives a possible value, asks for more, or raises `BadReply`."""

import json
import math
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.hardware import BadReply, Sample
from drivers import jbd, jk, modbus, seplos_v3, serial_lines, ve_direct
from drivers.daly import codec as daly
from drivers.daly import modbus as daly_modbus
from drivers.jk_pb import codec as jk_pb
from drivers.mqtt.channels import Channel
from drivers.mqtt.decoder import Decoder
from drivers.tilde import codec as tilde
from drivers.tilde.dialects import PACE
from tests.emulators import daly as daly_board
from tests.emulators import jbd as jbd_board
from tests.emulators import jk as jk_board
from tests.emulators.board import sealed
from tests.emulators.boards import BOARDS
from tests.emulators.pack import BenchPack
from tests.emulators.tilde import frame as tilde_frame
from tests.emulators.ve_direct import block

PACK = BenchPack(3)


def ask(board, request):
    return BOARDS[board](PACK).receive(request)


def ask_daly(command):
    return ask("daly", daly.request(0x40, command))


def parse_line(data):
    return serial_lines.Decoder(3, require_checksum=True).feed(data)


# Each parser, with a frame that it accepts.
PARSERS = {
    "jbd-info": (jbd.parse_info, ask("jbd", jbd.request(3))),
    "jbd-cells": (jbd.parse_cells, ask("jbd", jbd.request(4))),
    "daly-current": (daly.Replies().current, ask_daly(0x90)),
    "daly-switches": (daly.Replies().switches, ask_daly(0x93)),
    "daly-flags": (daly.Replies().flags, ask_daly(0x98)),
    "daly-counts": (daly.Replies().counts, ask_daly(0x94)),
    "daly-cells": (lambda data: daly.Replies().cell_voltages(data, 3), ask_daly(0x95)),
    "daly-temperatures": (lambda data: daly.Replies().temperatures(data, 2), ask_daly(0x96)),
    "daly-modbus": (
        partial(daly_modbus.parse_measurements, address=1),
        ask("daly-modbus", daly_modbus.request(1, daly_modbus.MEASUREMENTS)),
    ),
    "jk": (jk.parse_status, jk_board.JkBoard(PACK).status()),
    "jk-pb": (partial(jk_pb.parse_status, address=1), jk_board.JkPbBoard(PACK, pads=False).status()),
    "pace": (
        partial(tilde.parse_measurements, dialect=PACE, address=1),
        ask("pace", tilde.request(PACE, 1)),
    ),
    "seplos-v3": (
        partial(seplos_v3.parse_cells, address=0),
        ask("seplos-v3", modbus.request(0, *seplos_v3.CELLS)),
    ),
    "ve-direct": (lambda data: ve_direct.Decoder().feed(data), block(PID="0xA389", I=-700)),
    "lines": (parse_line, BOARDS["serial-lines"](PACK).tick().rstrip() + b"\n"),
}
each_parser = pytest.mark.parametrize(("parse", "frame"), PARSERS.values(), ids=PARSERS)


def pieces(*words):
    return st.lists(st.sampled_from(words) | st.binary(max_size=4), max_size=20).map(b"".join)


# Random bytes never pass a checksum, so most of these are well-framed nonsense.
ANY_BYTES = st.one_of(
    st.binary(max_size=300),
    st.builds(jbd_board.reply, st.sampled_from([3, 4]), st.binary(max_size=60), st.sampled_from([0, 0, 128])),
    st.builds(daly_board.reply, st.integers(0x90, 0x96), st.binary(max_size=8)),
    pieces(b"\x79\x03\x01\x0c\xe4", b"\x79", b"\x84\x80\x01", b"\xc0\x01", b"\x81").map(jk_board.reply),
    st.builds(tilde_frame, st.just(0x25), st.just(1), st.sampled_from([0, 0, 4]), pieces(b"\0\1\1", b"\1")),
    st.binary(min_size=128, max_size=128).map(lambda data: sealed(b"\x51\x03\x80" + data)),
    st.builds(block, PID=st.sampled_from(["0xA389", "0xZ", ""]), I=st.text("-01", max_size=12)),
    pieces(b"$BMS ", b"V=", b"I=", b"T=", b"P=", b"3.3", b",", b" ", b"\n", b"*", b"e99", b"nan"),
)


def possible(voltages):
    return all(math.isnan(volts) or 0 < volts < 6 for volts in voltages)


@given(st.lists(ANY_BYTES, max_size=8))
def test_no_bytes_crash_a_parser_or_give_an_impossible_cell(parts):
    for data in (*parts, b"".join(parts)):
        for parse, _ in PARSERS.values():
            with suppress(BadReply):
                parse(data)
        serial_lines.Decoder(1).feed(data)
        for name in ("jbd-cells", "daly-cells"):
            with suppress(BadReply):
                assert possible(PARSERS[name][0](data) or ())
        with suppress(BadReply):
            assert possible((jk.parse_status(data) or [()])[0])


@each_parser
@given(before=st.binary(max_size=40), cut=st.integers(0, 3), after=st.binary(max_size=40))
def test_a_frame_is_found_among_junk_and_false_starts(parse, frame, before, cut, after):
    assert repr(parse(before + frame[:cut] + frame + after)) == repr(parse(frame)) != "None"


@each_parser
def test_part_of_a_frame_asks_for_more(parse, frame):
    assert [parse(frame[:length]) for length in range(len(frame))] == [None] * len(frame)


@each_parser
def test_no_flipped_bit_changes_a_value(parse, frame):
    whole = repr(parse(frame))
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert repr(parse(bytes(damaged))) in ("None", whole), bit


@given(st.lists(st.integers(0, 60), max_size=10))
def test_lines_may_be_cut_anywhere(cuts):
    line, decoder, sample = PARSERS["lines"][1], serial_lines.Decoder(3), None
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        sample = decoder.feed(line[start:end]) or sample
    assert sample == parse_line(line)


def test_a_line_without_end_is_not_kept():
    decoder = serial_lines.Decoder(3)
    decoder.feed(b"$BMS I=1" + b" " * serial_lines.MAX_LINE_BYTES)
    assert decoder.feed(b"\n$BMS T=20\n") == Sample(0.0, temperatures=(20,))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=6,
)


@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()), st.text("ab01.[]²", max_size=5))
def test_no_payload_crashes_the_mqtt_decoder_or_gives_an_impossible_value(payload, path):
    channel = Channel(topic="t", path=path)
    decoder = Decoder(2, [channel], channel, [channel])
    if sample := decoder.sample(0.0, decoder.values("t", payload)[0]):
        assert len(sample.cell_voltages) == 2
        assert possible(sample.cell_voltages)
        assert sample.current is None or math.isfinite(sample.current)
