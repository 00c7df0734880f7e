"""Recorded CAN logs, played on a simulated clock."""

import gzip
from contextlib import suppress

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.clock import SimulatedClock
from bms.errors import LogError
from bms.hardware import BadReply, EndOfData
from bms.us06 import us06_current
from drivers.can import logfile
from tests.emulators import can_nodes
from tests.emulators.can_media import SAVVYCAN_HEADER, as_message, candump, savvycan
from tests.emulators.pack import BenchPack
from tests.emulators.rig import build_driver
from tests.mosquitto import Mosquitto, Subscriber

START = 1_790_000_000.0
TEN_AMPS = "can0 521#000000002710\n"


def player(path, **settings):
    return build_driver("can", 4, SimulatedClock(), path.parent, log=path.name, current="ivt-s", **settings)


async def play(driver, reopen=False):
    samples = []
    await driver.open()
    with pytest.raises(EndOfData):
        while True:
            samples.append(await driver.read())
            assert samples[-1].time == driver.context.clock.now()
            if reopen:
                await driver.close()
                await driver.open()
    await driver.close()
    return samples


@pytest.mark.parametrize("name", ["a.log", "a.2026.log.gz", "a.ASC", "a.blf", "a.trc", "a.csv"])
async def test_every_format_plays_at_its_own_times(tmp_path, name):
    pack, truth = BenchPack(cells=4), []
    sensor, plain = can_nodes.IvtS(pack), tmp_path / name.removesuffix(".gz")
    with can.Logger(plain) as recorder:
        for second, amperes in enumerate(us06_current()[:120]):
            pack.step(amperes, 1)
            truth.append([second, pack.current, *pack.voltages])
            for message in map(as_message, [*sensor(), *can_nodes.orion(pack)]):
                message.timestamp, message.channel = START + second, 1
                recorder(message)
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(plain.read_bytes()))
    samples = await play(player(tmp_path / name, voltages="orion"))
    for sample, row in zip(samples, truth, strict=True):
        assert [sample.time, sample.current, *sample.cell_voltages] == pytest.approx(row, abs=1e-4)


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: text.replace("Dir,", "").replace("Rx,", ""),
        lambda text: text.replace(",", ";").upper(),
    ],
    ids=["today", "older", "spreadsheet"],
)
async def test_savvycans_csv(tmp_path, saved):
    pack = BenchPack(cells=4)
    frames = [*can_nodes.vesc(pack), *can_nodes.IvtS(pack)(), *can_nodes.orion(pack)]
    (tmp_path / "a.csv").write_text(saved(SAVVYCAN_HEADER + savvycan(4.5, frames) + savvycan(6, frames)))
    samples = await play(player(tmp_path / "a.csv", voltages="orion"))
    assert [sample.time for sample in samples] == [0, 1.5]
    assert [samples[1].current, *samples[1].cell_voltages] == pytest.approx(
        [pack.current, *pack.voltages], abs=1e-3
    )


async def test_fast_frames_are_averaged_so_that_charge_is_kept(tmp_path):
    pack, text, charge = BenchPack(cells=4), "", 0.0
    sensor = can_nodes.IvtS(pack)
    for tick in range(300):
        pack.current = 40.0 if tick % 10 == 3 else -1.0  # pulses that sampling would miss
        text, charge = text + candump(START + tick / 100, sensor()), charge + pack.current / 100
    (tmp_path / "a.log").write_text(text)
    samples = await play(player(tmp_path / "a.log"), reopen=True)
    assert len(samples) == 30
    assert sum(sample.current * 0.1 for sample in samples) == pytest.approx(charge)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_joined_recordings_blank_lines_and_a_torn_end(tmp_path, encoding, caplog):
    text = "".join(f"({time}) {TEN_AMPS}\n" for time in (100, 101, 5, 7)) + "(8) can0 521#00000000271"
    (tmp_path / "a.log").write_text(text, encoding=encoding, newline="\r\n")
    samples = await play(player(tmp_path / "a.log"))
    assert [(sample.time, sample.current) for sample in samples] == [(0, 10), (1, 10), (3, 10)]
    assert "line 9 has no line end" in caplog.text


async def test_a_damaged_line_is_named_after_what_came_before_it(tmp_path):
    (tmp_path / "a.log").write_text(f"(1) {TEN_AMPS}what?\n(2) {TEN_AMPS}")
    driver = player(tmp_path / "a.log")
    await driver.open()
    assert (await driver.read()).current == 10
    with pytest.raises(BadReply, match=r"a\.log: line 2 is not CAN frames"):
        await driver.read()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent.log", None, "cannot be read"),
        ("a.log", "", "no CAN frames in it"),
        ("a.txt", "", "does not tell its format"),
        ("a.log.gz", "plain", "cannot be read"),
        ("a.log", "(1) can0 3C2#8000000000000000\n", "no reading in it: wanted 0x521, but saw 0x3C2"),
        ("a.log", "  can0  521   [6]  00 00 00 00 27 10\n", "line 1 is not CAN frames as candump -l"),
        ("a.log", f"(nan) {TEN_AMPS}", "line 1"),
        ("a.csv", SAVVYCAN_HEADER + "1,521,false,Rx,0,6,00,00\n", "line 2"),
        ("a.log", "x" * 5000, "line 1"),
        ("a.log", "(1) can0 123#00\n" * 400, "longer than 6,000 bytes"),
    ],
    ids=range(10),
)
def test_a_wrong_log_is_refused_at_the_start(tmp_path, monkeypatch, name, text, message):
    monkeypatch.setattr(logfile, "MAX_LOG_BYTES", 6000)
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(LogError, match=message):
        player(tmp_path / name)


def test_arbitrary_bytes_give_frames_or_a_log_error(tmp_path):
    starts = st.sampled_from([b"", b"(1.0) can0 521#", b"LOGG", b"\x1f\x8b", b"\xff\xfe"])

    @given(
        st.sampled_from([".log", ".asc", ".blf", ".trc", ".csv", ".log.gz"]), starts, st.binary(max_size=200)
    )
    def check(suffix, start, data):
        path = tmp_path / f"a{suffix}"
        path.write_bytes(start + data + b"\n")
        with suppress(LogError):
            assert all(isinstance(frame, can.Message) for frame in logfile.read_frames(path))

    check()


def test_bms_run_plays_a_log_at_speed_and_ends(bms, tmp_path):
    pack, text = BenchPack(cells=4), ""
    sensor = can_nodes.IvtS(pack)
    for second in range(200):
        pack.step(-4.4, 1)
        text += candump(START + second, [*sensor(), *can_nodes.orion(pack)])
    (tmp_path / "drive.log").write_text(text)
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, "bms/+/state") as seen:
        (tmp_path / "bms.toml").write_text(
            f'[mqtt]\nurl = "{broker.url}"\n[[packs]]\nname = "car"\ncells = 4\nmodel = "a123-ahr32113"\n'
            '[[packs.sources]]\ndriver = "can"\nlog = "drive.log"\nspeed = 200\n'
            'voltages = "orion"\ncurrent = "ivt-s"\n'
        )
        assert bms("run", "--config", tmp_path / "bms.toml").returncode == 0
        (last, *_) = seen.wait(lambda: [state for state in seen.states("car") if state["elapsed_s"] >= 199])
    assert [cell["voltage"] for cell in last["cells"]] == pytest.approx(pack.voltages)
