"""The line format, as it is documented and as home-made firmware gets it wrong."""

import math
import re
from pathlib import Path

import pytest

from bms.hardware import BadReply, Sample
from drivers.serial_lines import Decoder
from tests.emulators.rig import read_samples
from tests.emulators.serial_lines import Talker, with_checksum
from tests.emulators.wire import Wire

DOC = Path(__file__).parents[2] / "docs/drivers/serial-lines.md"


def test_the_documented_lines():
    lines = re.findall(r"^\$BMS.*\n", DOC.read_text(), re.MULTILINE)
    assert any("*" in line for line in lines)
    for line in lines:
        assert Decoder(4).feed(line.encode()), line


@pytest.mark.parametrize(
    "line",
    [
        b"$BMS V=3.301,3.298 I=-0.7\n",
        b"$BMS I=-.70\tV=+3.301, 3.298 \r",
        b"debug\r\n\xff$BMS V=3.3$BMS V=3301e-3,3.298 I=-0.7\r\n",
        b"$BMS V=3.1,3.1\n$BMS I=-0.7\n$BMS V=3.301,3.298\n$BMS V=3.9,3",
        with_checksum("BMS V=3.301,3.298 I=-0.7"),
    ],
)
def test_spellings(line):
    assert Decoder(2).feed(line) == Sample(0.0, (3.301, 3.298), -0.7)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"$BMS V=3301,3298\n", "in volts"),
        (b"$BMS V=3,301,3,298\n", "cell count"),
        (b"$BMS I=-0,7\n", "decimal point"),
        (b"$BMS V=3.3V,3.3V\n", "not a number"),
        (b"$BMS I=\x1b[2J\n", r"\x1b[2J' is not"),
        (b"$BMS A=1\n", "unknown"),
        (b"$BMS I=1 I=2\n", "repeated"),
        (b"$BMS P=1\n", "two switches"),
        (b"$BMS P=1,nan\n", "two switches"),
        (b"$BMS\n", "no fields"),
        (b"$BMS I=1*00\n", "checksum"),
    ],
)
def test_mistakes_are_named(line, cause):
    decoder = Decoder(2)
    assert decoder.feed(line) is None
    assert cause in str(decoder.refusal)


def test_once_there_are_checksums_a_line_cut_short_is_refused():
    decoder = Decoder(2)
    assert decoder.feed(with_checksum("BMS I=12.5")).current == 12.5
    assert decoder.feed(b"$BMS I=1\n") is None


async def test_channels_with_no_reading():
    with Wire(Talker(b"$BMS V=3.3,nan,,0 I=ovf T=-127,20\n")) as wire:
        (sample,) = await read_samples("serial-lines", 4, port=wire.port)
    assert sample.cell_voltages == pytest.approx([3.3, math.nan, math.nan, math.nan], nan_ok=True)
    assert sample.temperatures == pytest.approx([math.nan, 20], nan_ok=True)
    assert sample.current is None


def test_a_checksum_as_arduino_prints_it():
    for line in (b"$BMS V=3.3,3.29*3\r\n", b"$BMS V=3.3,3.2*3a\r\n"):
        assert Decoder(2).feed(line).cell_voltages[0] == 3.3


async def test_bad_lines_among_good_ones_are_told_of_once(caplog):
    with Wire(Talker(b"$BMS V=3.3\n$BMS I=2\n")) as wire:
        samples = await read_samples("serial-lines", 2, count=3, port=wire.port)
    assert [sample.current for sample in samples] == [2, 2, 2]
    assert caplog.text.count("set cells = 1") == 1


async def test_other_text_alone_is_explained():
    with Wire(Talker(b"3.3,3.3\n")) as wire, pytest.raises(BadReply, match=r"began with \$BMS"):
        await read_samples("serial-lines", 2, port=wire.port, timeout_s=0.5)
