"""What of a bus is believed: garbled ids, a dead sensor beside slow cells, and a BMS's own protection."""

import itertools
import re

import pytest

from bms.hardware import Protection
from bms.pack import probe
from drivers.can.batch import Batch
from tests.drivers.can.test_can_decoder import DBC, decoder
from tests.emulators import can_nodes
from tests.emulators.can_media import VirtualBus, as_message, candump
from tests.emulators.can_nodes import Frame
from tests.emulators.pack import BenchPack
from tests.pack.bench import make_config, pack_table, running_pack, watch

ORION = {"driver": "can", "voltages": "orion", "current": "ivt-s"}


def sample_of(batch, frames):
    batch.clear()
    for frame in frames:
        batch.add(as_message(frame), 0.0)
    return batch.sample()


def test_a_little_endian_sensor_gives_no_current_and_is_named_beside_healthy_cells():
    pack, batch = BenchPack(cells=4), Batch(decoder(4, voltages="orion", current="ivt-s"))
    sensor = can_nodes.IvtS(pack, "<")
    for milliamperes in range(12_032, 12_600):  # the first is one that looks possible
        pack.current = milliamperes / 1000
        sample = sample_of(batch, [*sensor(), *can_nodes.orion(pack)])
        assert sample.current is None and "byte_order" in sample.problem and len(sample.cell_voltages) == 4


def test_while_most_of_an_ids_frames_are_refused_none_is_trusted():
    batch = Batch(decoder(dbc=str(DBC), current={"signal": "DischargeCurrent", "scale": 1000}))
    wild, tame = (Frame(0x301, bytes.fromhex(data)) for data in ("7000 0000", "0001 0000"))
    assert not any(sample_of(batch, [wild, wild, tame]) for _ in range(20))
    assert "`scale`" in batch.why_empty()
    sample = sample_of(batch, [tame] * 16 + [wild])
    assert (sample.current, sample.problem) == (10, None)


@pytest.mark.parametrize("others", ["00 0000 0000 0000", "07 FFFF FFFF FFFF"], ids=["invalid", "no-reading"])
def test_frames_that_say_they_have_no_reading_cost_the_rest_nothing(others):
    batch = Batch(decoder(dbc=str(DBC), voltages={"signal": "Cell{n}", "valid": "Cell{n}_Valid"}))
    data = [f"0{group} {others}" for group in (1, 2, 3)] + ["00 07 740E 750E 730E"]
    sample = sample_of(batch, [Frame(0x300, bytes.fromhex(each)) for each in data])
    assert (sample.cell_voltages, sample.problem) == ([3.7, 3.701, 3.699], None)


async def test_a_dead_sensor_goes_stale_in_seconds_beside_a_slow_orion(tmp_path):
    cells = BenchPack(cells=72)
    cells.current, sensor, rounds = -100, can_nodes.IvtS(cells), itertools.cycle(can_nodes.orion(cells))
    lines = (candump(tick / 2, [next(rounds), *(sensor() if tick <= 160 else ())]) for tick in range(260))
    (tmp_path / "a.log").write_text("".join(lines))
    table = pack_table(ORION | {"log": "a.log", "scan_s": 36}, cells=72, model=None)
    async with running_pack(make_config(tmp_path, table)) as pack:
        assert (await watch(pack, 80, 10)).current == -100
        assert (await watch(pack, 6)).current is None
        assert (await watch(pack, 30, 10)).voltage


@pytest.mark.parametrize(
    ("sent", "at_once", "advice"), [(250, 1, "still arriving.*scan_s"), (4, 4, "sense wires")]
)
async def test_probe_tells_cells_that_are_still_arriving_from_one_that_never_does(
    tmp_path, sent, at_once, advice
):
    rounds = itertools.cycle(can_nodes.orion(BenchPack(cells=sent)))
    with VirtualBus(lambda: itertools.islice(rounds, at_once), period_s=0.05) as bus:
        source = ORION | {"interface": "virtual", "channel": bus.channel, "scan_s": 0.1, "timeout_s": 30}
        table = pack_table(source, cells=sent + 1, model=None)
        (reading,) = await probe.probe_once(make_config(tmp_path, table))
    assert re.search(advice, *reading.problems)


def test_a_pylontechs_flags_and_switches_are_joined_though_they_come_apart():
    batch = Batch(decoder(protection="pylontech"))
    captured = [Frame(0x359, bytes.fromhex("00 00 00 00 06 50 4E")), Frame(0x35C, bytes.fromhex("C0 00"))]
    assert sample_of(batch, captured).protection == Protection((), True, True)
    flags, switches = can_nodes.pylontech(0x0004_0102, charge=False)  # with a warning, which is no flag
    sample_of(batch, [flags])
    assert sample_of(batch, [switches]).protection == Protection(
        ("overvoltage", "charge overcurrent"), False, True
    )


def test_an_ivts_overcurrent_is_a_flag():
    sensor, batch = can_nodes.IvtS(BenchPack(cells=4)), Batch(decoder(current="ivt-s"))
    assert sample_of(batch, sensor()).protection == Protection()
    sensor.status = 0x10
    assert sample_of(batch, sensor()).protection == Protection(("overcurrent",))


def test_flags_and_switches_from_a_dbc_file():
    protection = {"flags": ["Cell01_Valid", "Cell02_Valid"], "discharge_on": "Cell03_Valid"}
    sample = sample_of(
        Batch(decoder(dbc=str(DBC), protection=protection)), [Frame(0x300, b"\0\2" + bytes(6))]
    )
    assert sample.protection == Protection(("Cell02_Valid",), None, False)
