"""The Daly codec against captures from jblance/mpp-solar and ESPHome's users, and the board's quirks."""

import pytest

from bms.hardware import BadReply, NoAnswer, Protection
from drivers import extras
from drivers.daly import codec, modbus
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
    assert codec.Replies().current(bytes.fromhex("A501900800820000753001F359")) == 0
    assert codec.Replies().current(bytes.fromhex("A50190080109000075CF030A99")) == -15.9
    assert codec.Replies().counts(bytes.fromhex("A501940804020000000000438B")) == (4, 2)
    voltages = codec.Replies().cell_voltages(b"".join(FRAMES), 8)
    assert voltages == (3.235, 3.239, 3.238, 3.240, 3.237, 3.236, 3.237, 3.238)


@pytest.mark.parametrize("lost", range(3))
def test_a_lost_frame_shifts_no_cell(lost):
    assert codec.Replies().cell_voltages(b"".join(FRAMES[:lost] + FRAMES[lost + 1 :]), 8) is None


def test_a_lost_frame_0_shifts_no_cell():
    frames = [reply(0x95, bytes([number]) + frame[5:12]) for number, frame in enumerate(FRAMES)]
    series = codec.Replies()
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


async def test_an_unsupported_command_soon_stops_costing_time(caplog):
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
        await read_samples("daly", 4, count=extras.MISSES + 2, port=wire.port, period_s=0.01, timeout_s=0.25)
    assert board.asked == extras.MISSES
    assert caplog.text.count("does not tell its switches") == 1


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
    assert codec.Replies().current(codec.request(0x40, codec.TOTALS)) is None


async def test_d4_the_3000_amperes_of_a_waking_board_are_refused():
    with Wire(DalyBoard(BenchPack(4), waking=1)) as wire:
        (sample,) = await read_samples("daly", 4, port=wire.port)
    assert sample.current == -2.5
    with Wire(DalyBoard(BenchPack(4), waking=100)) as wire, pytest.raises(BadReply, match="while it wakes"):
        await read_samples("daly", 4, port=wire.port)


@pytest.mark.parametrize(("charging", "current"), [("below", 2.5), ("above", -2.5)])
async def test_the_sign_is_a_setting_that_no_message_second_guesses(charging, current, caplog):
    with Wire(DalyBoard(BenchPack(4), charging_above=True)) as wire:
        samples = await read_samples("daly", 4, count=2, port=wire.port, period_s=0.01, charging=charging)
    assert samples[-1].current == current
    assert not caplog.text


def test_b7_board_2_has_its_own_host_and_sender():
    answer = bytes.fromhex("A502900800820000753001F45B")
    assert codec.request(0x41, codec.TOTALS).hex() == "a541900800000000000000007e"
    assert (codec.Replies(2).current(answer), codec.Replies(1).current(answer)) == (0, None)


def test_flags_tell_a_warning_from_a_protection_and_leave_out_the_boards_soc():
    flags = codec.Replies().flags(reply(0x98, bytes([0x01, 0x08, 0xF0, 0, 0, 0x02, 0x04])))
    assert flags == ("cell overvoltage (warning)", "too cold to charge", "open sense wire", "short circuit")


def test_modbus_captures():
    """From syssi/esphome-daly-bms."""
    cells = "0CF40CF00CF30CF20CF30CF10CF30CF30CF00CF30CF30CF40CF30CF30CF30CF5"
    rest = "003E003E003E003E0000000000000000021274D7036000B6001000040CF5001099EF"
    sample = modbus.parse_measurements(bytes.fromhex(f"510380{cells}{'00' * 64}{rest}"), 1)
    assert (len(sample.cell_voltages), sample.cell_voltages[:2]) == (16, (3.316, 3.312))
    assert (sample.current, sample.temperatures) == (-8.9, (22, 22, 22, 22))
    status = bytes.fromhex(
        "51037C00090005003E0004003E000100000002000000000A9800070007000000000000000000010001000000000000"
        "0CF201D700000040004600000000FFFF000075301A06021402210B4B0402000000000080000074BE0011035F000000"
        "0000000080000000000000" + "FF" * 16 + "00FFFFFF0002B8AC"
    )
    assert modbus.parse_protection(status, 1) == Protection((), True, True)
