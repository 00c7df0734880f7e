"""The Seplos V3 codec against captures published by syssi/esphome-seplos-bms."""

import pytest

from bms.hardware import BadReply, Protection
from drivers import modbus, seplos_v3

TOTALS = bytes.fromhex("01042214CDFF776B4080E80122034003E7000A0CFF0B7F0D000CFF0B810B7E000000B400B4D32E")
CELLS = bytes.fromhex(
    "0104340CFF0CFF0D000D000D000CFF0D000CFF0D000D000D000D000D000CFF0CFF0D00"
    "0B820B7F0B810B7E0AAB0AAB0AAB0AAB0B8C0B7F0113"
)
EVENTS = bytes.fromhex("0101120000000000000000100000000000000300007AF5")


def test_requests():
    assert modbus.request(1, *seplos_v3.TOTALS).hex() == "01041000001134c6"
    assert modbus.request(1, *seplos_v3.CELLS).hex() == "01041100001a74fd"


def test_captures_among_each_other():
    heard = TOTALS + CELLS + EVENTS
    sample = seplos_v3.parse_cells(heard, 1)
    assert seplos_v3.parse_current(heard, 1) == -1.37
    assert (len(sample.cell_voltages), sample.cell_voltages[:3]) == (16, (3.327, 3.327, 3.328))
    assert sample.temperatures == (21.5, 21.2, 21.4, 21.1)
    assert seplos_v3.parse_protection(heard, 1) == Protection((), True, True)
    assert seplos_v3.parse_current(heard, 0) is None


def test_a_refusal_gives_its_code():
    with pytest.raises(BadReply, match="code 2"):
        seplos_v3.parse_current(bytes.fromhex("0084029301"), 0)
