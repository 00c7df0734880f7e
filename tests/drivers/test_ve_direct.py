"""VE.Direct's text, against a capture published by jblance/mpp-solar."""

import pytest

from bms.hardware import BadReply, Protection, Sample
from drivers.ve_direct import Decoder
from tests.drivers.contract import Contract
from tests.emulators.pack import BenchPack
from tests.emulators.rig import WireRig, read_samples
from tests.emulators.ve_direct import SmartShunt, block
from tests.emulators.wire import Wire

CAPTURE = (
    b"\r\nPID\t0xA389\r\nV\t53509\r\nI\t23866\r\nP\t1277\r\nCE\t-131099\r\nSOC\t548\r\nTTG\t-1\r\nAlarm\tOFF"
    b"\r\nAR\t0\r\nBMV\tSmartShunt 500A/50mV\r\nFW\t0414\r\nMON\t0\r\nChecksum\t\xdf"
)


class ShuntRig(WireRig):
    def truth(self):
        return Sample(0.0, current=self.pack.current)


class TestVeDirect(Contract):
    @pytest.fixture
    def rig(self, tmp_path):
        pack = BenchPack(4)
        with Wire(SmartShunt(pack), tmp_path / "tty") as wire:
            yield ShuntRig(wire, pack, "ve-direct", 0.3, period_s=0.02, timeout_s=0.1)


def test_the_capture_byte_by_byte_with_a_hex_message_inside():
    decoder, data = Decoder(), CAPTURE[40:] + CAPTURE[:25] + b":A8DED00D9140000E4\n" + CAPTURE[25:]
    samples = filter(None, (decoder.feed(bytes([byte])) for byte in data))
    assert list(samples) == [Sample(0.0, current=23.866, protection=Protection())]


def test_the_checksum_may_be_any_byte():
    blocks = [block(PID="0xA389", I=-5, X="~" * n + "a" * m) for n in range(16) for m in range(64)]
    assert {each[-1] for each in blocks} >= set(b"\r\n\t:")
    decoder = Decoder()
    assert {decoder.feed(each).current for each in blocks} == {-0.005}


def test_a_probe_an_alarm_and_no_value():
    sample = Decoder().feed(block(PID="0x203", I=0, T=-3, AR=1 | 4))
    assert (sample.temperatures, sample.protection.flags) == ((-3,), ("pack undervoltage",))
    assert Decoder().feed(block(PID="0x203", I="---")) is None


@pytest.mark.parametrize(("fields", "cause"), [({"PID": "0xA053"}, "no SmartShunt"), ({"MON": -9}, "single")])
async def test_a_current_that_is_not_the_batterys_is_refused(fields, cause):
    with Wire(SmartShunt(BenchPack(4), **fields)) as wire, pytest.raises(BadReply, match=cause):
        await read_samples("ve-direct", 4, port=wire.port, timeout_s=0.3)
