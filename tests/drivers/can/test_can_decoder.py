"""Frames to readings: known vectors, the real DBC files, arbitrary bytes, and mistakes in a mapping."""

import math
from contextlib import suppress
from pathlib import Path

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.errors import ConfigError
from bms.hardware import BadReply
from bms.schema import parse
from drivers.can import dbc
from drivers.can.batch import Batch
from drivers.can.decoder import Decoder
from drivers.can.settings import CanSettings
from tests.emulators.can_media import as_message
from tests.emulators.can_nodes import Frame

DBC = Path(__file__).parents[3] / "examples" / "can-pack.dbc"
MULTIPLEXED = {
    "dbc": str(DBC),
    "voltages": {"signal": "Cell{n}", "valid": "Cell{n}_Valid"},
    "current": {"signal": "DischargeCurrent", "scale": -1},
    "temperatures": {"signal": "Temperature{n}"},
}
INDEXED = {"dbc": str(DBC), "voltages": {"index": "FirstCell", "index_step": 1, "signal": "Value{n}"}}


def decoder(cells=12, **settings):
    return Decoder(parse(CanSettings, settings, "can"), cells, Path())


def decode(settings, can_id, data, cells=12):
    readings = decoder(cells, **settings).decode(as_message(Frame(can_id, bytes.fromhex(data))))
    return {channel: value for _, channel, value in readings}


def voltages(**mapping):
    return {"dbc": str(DBC), "voltages": mapping}


@pytest.mark.parametrize(
    ("settings", "can_id", "data", "readings"),
    [
        ({"current": "ivt-s"}, 0x521, "00 05 FF FF CF C7", {0: -12.345}),
        ({"current": "ivt-s"}, 0x521, "00 15 FF FF CF C7", {0: -12.345}),  # over-current is still measured
        ({"current": "ivt-s"}, 0x522, "01 03 00 00 BB 80", {}),
        ({"current": {"device": "ivt-s", "byte_order": "little"}}, 0x521, "00 05 C7 CF FF FF", {0: -12.345}),
        ({"current": "lem-cab"}, 0x3C2, "80 00 00 00 00 00 00 00", {0: 0.0}),
        ({"current": {"device": "lem-cab", "can_id": 0x3C0}}, 0x3C0, "7FFFCFC7 00000000", {0: -12.345}),
        ({"voltages": "orion"}, 0x36, "05 90 88 80 96 90 EC ED", {5: 3.7}),
        (MULTIPLEXED, 0x300, "01 05 740E 750E 730E", {3: 3.7, 5: 3.699}),
        (MULTIPLEXED, 0x300, "00 07 0000 FFFF 730E", {0: 0.0, 2: 3.699}),  # a dead cell, and no reading
        (MULTIPLEXED, 0x301, "04D2 FF FF", {0: -12.34}),
        (MULTIPLEXED, 0x301, "8000 FF 23", {1: -5.0}),
        (INDEXED, 0x290A, "03 0C 0E74 0E75 0E73", {3: 3.7, 4: 3.701, 5: 3.699}),
        (INDEXED, 0x290A, "09 0A 0E74", {9: 3.7}),
        (INDEXED, 0x290A, "0B 0C 0E74 0E75 0E73", {11: 3.7}),
        (
            voltages(index="FirstCell", first=1, signal=["Value2", "Value1"]),
            0x290A,
            "02 00 0E74 0E75",
            {2: 3.701, 3: 3.7},
        ),
    ],
)
def test_vectors(settings, can_id, data, readings):
    assert decode(settings, can_id, data) == readings


@pytest.mark.parametrize(
    ("settings", "can_id", "data", "reason"),
    [
        ({"current": "ivt-s"}, 0x521, "00 2F 00 00 03 E8", "error in this result"),
        ({"current": "ivt-s"}, 0x521, "00 80 00 00 03 E8", "system error"),
        ({"current": "ivt-s"}, 0x521, "00 05 C7 CF FF FF", "byte_order"),
        ({"current": "ivt-s"}, 0x521, "00 05 00 2F 00 00", "3080 A.* 12.0 A. Check byte_order"),
        ({"current": "lem-cab"}, 0x3C2, "80 2F 00 80 00 00 00 00", "byte_order"),
        ({"current": "ivt-s"}, 0x521, "01 03 00 00 BB 80", "not an IVT-S's current"),
        ({"current": "lem-cab"}, 0x3C2, "FF FF FF FF 83 00 00 00", "error 0x41"),
        ({"voltages": "orion"}, 0x36, "05 90 89 80 96 90 EC ED", "checksum"),
        (MULTIPLEXED, 0x300, "01 00 740E 750E 730E", "marked invalid"),
        (MULTIPLEXED, 0x300, "01 07 740E", "does not fit CellVoltages"),
        (voltages(signal="Cell{n}", scale=1), 0x300, "01 07 740E 750E 730E", "3699 is not possible.*`scale`"),
        (voltages(index="FirstCell", first=1, signal="Value1"), 0x290A, "00 00 0E74", "below `first`"),
    ],
)
def test_refusals_give_the_reason(settings, can_id, data, reason):
    with pytest.raises(BadReply, match=reason):
        decode(settings, can_id, data)


def test_first_picks_one_module_of_a_larger_pack():
    settings = voltages(signal="Cell{n}", first=5, valid="Cell{n}_Valid")
    assert decode(settings, 0x300, "01 07 740E 750E 730E", cells=4) == {0: 3.701, 1: 3.699}


@pytest.mark.parametrize(
    ("unit", "degrees"), [("°C", 37), ("K", -236.15 + 300), ("degF", 25 / 9), ("°F", 25 / 9)]
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_units_and_windows_files(tmp_path, unit, degrees, encoding):
    path = tmp_path / "windows.dbc"
    path.write_text(DBC.read_text().replace("degC", unit), encoding=encoding, newline="\r\n")
    mapping = {"signal": "Temperature1", "offset": 300 if unit == "K" else 0}
    assert decode({"dbc": str(path), "temperatures": mapping}, 0x301, "0000 4D 00") == {
        0: pytest.approx(degrees)
    }


def test_a_sample_has_the_mean_current_and_the_latest_voltages():
    batch = Batch(decoder(current="ivt-s", **INDEXED))
    frames = [
        (0x521, "0000 00002710"),
        (0x290A, "0100 0E74"),
        (0x521, "0001 00000000"),
        (0x290A, "0100 0E75"),
    ]
    for time, (can_id, data) in enumerate([*frames, (0x123, "00")]):
        batch.add(as_message(Frame(can_id, bytes.fromhex(data))), time)
    sample = batch.sample()
    assert (sample.time, sample.current) == (3, 5.0)
    assert sample.cell_voltages == pytest.approx([math.nan, 3.701], nan_ok=True)


@pytest.mark.parametrize(
    "settings", [{"current": "ivt-s"}, {"current": "lem-cab"}, {"voltages": "orion"}, MULTIPLEXED, INDEXED]
)
def test_arbitrary_bytes_give_possible_readings_or_a_refusal(settings):
    mapped = decoder(**settings)
    lengths = st.sampled_from([4, 6, 8]) | st.integers(0, 64)

    @given(
        st.sampled_from(list(mapped.parsers)), lengths.flatmap(lambda n: st.binary(min_size=n, max_size=n))
    )
    def check(address, data):
        with suppress(BadReply):
            frame = can.Message(arbitration_id=address[0], is_extended_id=address[1], data=data)
            for quantity, channel, value in mapped.decode(frame):
                assert 0 <= channel < 12
                assert 0 <= value <= 6 if quantity == "voltages" else abs(value) <= 20_000

    check()


def test_a_damaged_dbc_file_loads_or_is_refused(tmp_path):
    path, whole = tmp_path / "damaged.dbc", DBC.read_bytes()

    @given(
        st.integers(0, len(whole)), st.integers(0, 30), st.binary(max_size=4) | st.sampled_from([b"0", b"99"])
    )
    def check(start, length, junk):
        path.write_bytes(whole[:start] + junk + whole[start + length :])
        with suppress(ConfigError):
            batch = Batch(decoder(**MULTIPLEXED | {"dbc": str(path)}))
            batch.add(as_message(Frame(0x300, bytes.fromhex("0107740E750E730E"))), 0.0)
            assert batch.sample() or batch.why_empty()

    check()


FLAWS = {
    "values of the loose signals": "BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 Vector__XXX\n"
    ' SG_ Loose : 0|8@1+ (1,0) [0|0] "" Vector__XXX\nVAL_ 3221225472 Loose 0 "off" 1 "on" ;\n',
    "a long id with no mark": 'BO_ 419385573 Charger: 8 BMS\n SG_ Volts : 0|8@1+ (1,0) [0|0] "" BMS\n',
    "a message's name": 'BO_ 5 12V_Status: 8 BMS\n SG_ Volts : 0|8@1+ (1,0) [0|0] "" BMS\n',
    "a signal's name": 'BO_ 5 Status: 8 BMS\n SG_ 12V : 0|8@1+ (1,0) [0|0] "" BMS\n',
    "a comment with no end": 'CM_ BO_ 5 "unfinished\n',
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_in_a_message_that_is_not_mapped_does_no_harm(tmp_path, flaw):
    (tmp_path / "a.dbc").write_text(DBC.read_text().replace("BO_ 769 P", f"{FLAWS[flaw]}\nBO_ 769 P"))
    settings = MULTIPLEXED | {"dbc": str(tmp_path / "a.dbc")}
    assert decode(settings, 0x300, "01 05 740E 750E 730E") == {3: 3.7, 5: 3.699}
    assert decode(settings, 0x301, "8000 FF 23") == {1: -5.0}  # its labels still mark what is no reading


def test_a_mapped_message_may_lack_the_mark_of_a_long_id_but_no_other_flaw_is_skipped(tmp_path):
    path = tmp_path / "a.dbc"
    path.write_text(DBC.read_text().replace("2147494154", "10506").replace("Cell01_Valid", "1_Valid"))
    assert decode(INDEXED | {"dbc": str(path)}, 0x290A, "09 0A 0E74") == {9: 3.7}
    with pytest.raises(ConfigError, match="the mapped message CellVoltages is flawed"):
        decoder(dbc=str(path), voltages={"signal": "Cell{n}"})


def test_an_oversized_dbc_file_is_refused(monkeypatch):
    monkeypatch.setattr(dbc, "MAX_DBC_BYTES", 100)
    with pytest.raises(ConfigError, match="over 100 bytes"):
        decoder(**INDEXED)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "nothing to read"),
        ({"current": "ivts"}, "Did you mean 'ivt-s'"),
        ({"voltages": "ivt-s"}, "gives the current"),
        ({"current": "ivt-s", "interface": "socket-can"}, "Did you mean 'socketcan'"),
        ({"current": "ivt-s", "speed": 500_000}, "The bus's rate is bitrate"),
        ({"current": "ivt-s", "log": "a.log", "channel": "can1"}, "Remove log or channel"),
        ({"current": {"device": "ivt-s", "scale": -1}}, "scale does not go with a device"),
        ({"current": {"signal": "Amps"}}, "Set dbc"),
        ({"protection": {"flags": "Hot"}}, "Set dbc"),
        ({"protection": {}}, "give either"),
        ({"protection": {"flags": "Hot"}, "dbc": str(DBC)}, "protection: .*no signal is named 'Hot'"),
        ({"current": {"signal": "Amps"}, "dbc": "absent.dbc"}, "absent.dbc cannot be read"),
        ({"current": {"signal": "Amps"}, "dbc": __file__}, "not a valid DBC file"),
        ({"current": {"signal": "Value{n}"}, "dbc": str(DBC)}, "the current is one signal"),
        (voltages(signal="Cells{n}"), "voltages: .*can-pack.dbc: no signal.*Did you mean 'Cell{n}'"),
        (voltages(signal="Cell{n}", message="CellVolts"), "Did you mean 'CellVoltages'"),
        (voltages(signal="Cell{n}", first=0), "no signal for cell 1 of 12"),
        (voltages(signal=["Cell01", "Cell02"]), "no signal for cell 3 of 12"),
        (voltages(signal="Cell{n}", valid="CellCount"), "no signal is named 'CellCount' in CellVoltages"),
        (voltages(signal="Value{n}", index="Group"), "no signal is named 'Group' in IndexedCells"),
        (voltages(signal=["Cell01"], valid="Cell{n}_Valid"), "spell the names out"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ConfigError, match=message):
        decoder(**settings)
