"""The Daly codec against captures from jblance/mpp-solar and ESPHome's users, and the board's quirks."""

import pytest

from bms.hardware import BadReply, NoAnswer
from drivers import daly
from drivers.daly import codec
from tests.emulators.daly import DalyBoard, reply
from tests.emulators.pack import BenchPack
from tests.emulators.rig import build_driver, read_samples
from tests.emulators.wire import Wire

FRAMES = [
    bytes.fromhex("A5019508010CA30CA70CA6F951"),
    bytes.fromhex("A5019508020CA80CA50CA4F953"),
    bytes.fromhex("A5019508030CA50CA60000F9A2"),
    bytes.fromhex("A501950804000000000000F940"),
]


def test_requests():
    assert codec.request(0x40, codec.CELL_VOLTAGES).hex() == "a5409508000000000000000082"
    assert codec.request(0x80, codec.TOTALS).hex() == "a58090080000000000000000bd"


def test_captures():
    assert codec.parse_current(bytes.fromhex("A501900800820000753001F359")) == 0
    assert codec.parse_current(bytes.fromhex("A50190080109000075CF030A99")) == -15.9
    assert codec.parse_counts(bytes.fromhex("A501940804020000000000438B")) == (4, 2)
    voltages = codec.Series().cell_voltages(b"".join(FRAMES), 8)
    assert voltages == (3.235, 3.239, 3.238, 3.240, 3.237, 3.236, 3.237, 3.238)


@pytest.mark.parametrize("lost", range(3))
def test_a_lost_frame_shifts_no_cell(lost):
    assert codec.Series().cell_voltages(b"".join(FRAMES[:lost] + FRAMES[lost + 1 :]), 8) is None


def test_a_lost_frame_0_shifts_no_cell():
    frames = [reply(0x95, bytes([number]) + frame[5:12]) for number, frame in enumerate(FRAMES)]
    series = codec.Series()
    assert series.cell_voltages(b"".join(frames), 8)[0] == 3.235
    assert series.cell_voltages(b"".join(frames[1:]), 8) is None


@pytest.mark.parametrize(
    "quirk",
    [{"host": 0x80}, {"first_frame": 0}, {"all_frames": True}, {"unsupported": (0x93, 0x96)}],
    ids=str,
)
async def test_quirks(quirk):
    pack = BenchPack(7)
    with Wire(DalyBoard(pack, **quirk)) as wire:
        samples = await read_samples("daly", 7, count=2, port=wire.port, period_s=0.01, timeout_s=0.25)
    for sample in samples:
        assert sample.cell_voltages == pytest.approx(pack.voltages)
        assert sample.current == -2.5


async def test_an_unsupported_command_soon_stops_costing_time():
    class Counting(DalyBoard):
        asked = 0

        def receive(self, data):
            self.asked += data[2:3] == b"\x93"
            return super().receive(data)

    board = Counting(BenchPack(4), unsupported=(0x93, 0x96))
    with Wire(board) as wire:
        await read_samples("daly", 4, port=wire.port, timeout_s=0.25)
    assert board.asked == 0  # one time-out in a poll is enough
    board.unsupported = (0x93,)
    with Wire(board) as wire:
        await read_samples("daly", 4, count=daly.MISSES + 2, port=wire.port, period_s=0.01, timeout_s=0.25)
    assert board.asked == daly.MISSES


async def test_a_lost_reply_does_not_cost_the_temperatures():
    class Lossy(DalyBoard):
        asked = 0

        def receive(self, data):
            self.asked += (hot := data[2:3] == b"\x96")
            return b"" if hot and self.asked == 2 else super().receive(data)

    with Wire(Lossy(BenchPack(4))) as wire:
        first, second = await read_samples("daly", 4, count=2, port=wire.port, period_s=0.01)
    assert second.temperatures == first.temperatures != ()


async def test_d4_the_echo_of_a_sleeping_board_is_refused():
    board = DalyBoard(BenchPack(4))
    with Wire(board) as wire:
        driver = build_driver("daly", 4, port=wire.port, period_s=0.01, timeout_s=0.25)
        await driver.open()
        assert (await driver.read()).current == -2.5
        board.asleep = True
        with pytest.raises(NoAnswer, match=r"echo.*sleeping Daly"):
            await driver.read()
        board.asleep = False
        assert (await driver.read()).current == -2.5
        await driver.close()
    assert codec.parse_current(codec.request(0x40, codec.TOTALS)) is None


async def test_d4_the_3000_amperes_of_a_waking_board_are_refused():
    with Wire(DalyBoard(BenchPack(4), waking=1)) as wire:
        (sample,) = await read_samples("daly", 4, port=wire.port)
    assert sample.current == -2.5
    with Wire(DalyBoard(BenchPack(4), waking=100)) as wire, pytest.raises(BadReply, match="while it wakes"):
        await read_samples("daly", 4, port=wire.port)


@pytest.mark.parametrize(("charging", "current", "warnings"), [("below", 2.5, 1), ("above", -2.5, 0)])
async def test_the_sign_is_a_setting_and_is_checked_against_the_state(charging, current, warnings, caplog):
    with Wire(DalyBoard(BenchPack(4), charging_above=True)) as wire:
        samples = await read_samples(
            "daly", 4, count=daly.CONTRADICTIONS + 1, port=wire.port, period_s=0.01, charging=charging
        )
    assert samples[-1].current == current
    assert caplog.text.count('Set charging = "above"') == warnings
