"""The mappings that the manual gives for foxBMS and the Tesla Model 3, on those projects' own DBC files."""

import math
import re
import tomllib
from pathlib import Path

import pytest

from bms.errors import ConfigError
from tests.emulators import can_nodes
from tests.emulators.can_media import VirtualBus, candump
from tests.emulators.can_nodes import Frame
from tests.emulators.pack import BenchPack
from tests.emulators.rig import build_driver, read_samples

MANUAL = Path(__file__).parents[3] / "docs" / "drivers" / "can.md"


@pytest.fixture
def from_manual(shared):
    def settings(dbc):
        (block,) = [
            text for text in re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.S) if dbc in text
        ]
        return tomllib.loads(block) | {"dbc": str(shared / "protocols" / "dbc" / dbc)}

    return settings


async def live(node, cells, settings):
    """The latest reading of each channel over a few samples."""
    with VirtualBus(node) as bus:
        driver = build_driver(
            "can", cells, interface="virtual", channel=bus.channel, timeout_s=30, **settings
        )
        await driver.open()
        try:
            for _ in range(100):
                sample = await driver.read()
                if (
                    sample.current is not None
                    and sample.cell_voltages[0] > 0
                    and len(sample.cell_voltages) == cells
                ):
                    return sample
        finally:
            await driver.close()
    pytest.fail("no whole round came")


async def test_foxbms(from_manual):
    pack = BenchPack(cells=18)
    sample = await live(lambda: can_nodes.foxbms(pack, invalid={6}), 18, from_manual("foxbms.dbc"))
    expected = [math.nan if cell == 6 else volts for cell, volts in enumerate(pack.voltages)]
    assert sample.cell_voltages == pytest.approx(expected, nan_ok=True)
    assert sample.current == pytest.approx(pack.current, abs=0.006)
    assert sample.temperatures == [round(pack.temperatures[0])] * 2


async def test_model_3(from_manual):
    pack = BenchPack(cells=106)  # so its last frame has one cell
    sample = await live(lambda: can_nodes.model3(pack), 106, from_manual("Model3CAN.dbc"))
    named = list(pack.voltages)
    named[33], named[34] = named[34], named[33]  # the file has these two in each other's place
    assert sample.cell_voltages == pytest.approx(named)
    assert sample.current == pytest.approx(pack.current, abs=0.06)


async def test_a_parked_model_3_discharges(from_manual, tmp_path):
    """A real frame, from the logs in damienmaguire/Tesla-Model-3-Charger."""
    (tmp_path / "car.log").write_text(candump(0, [Frame(0x132, bytes.fromhex("BD90CCFFBD26FF0F"))]))
    (sample,) = await read_samples("can", 96, log=str(tmp_path / "car.log"), **from_manual("Model3CAN.dbc"))
    assert sample.current == pytest.approx(-5.2)


async def test_foxbms_vectors_from_a_log(from_manual, tmp_path):
    frames = [Frame(0x250, bytes.fromhex(data)) for data in ("00F73A39D5C85068", "01B6723394000CE7")]
    (tmp_path / "fox.log").write_text(candump(0, frames))
    (sample,) = await read_samples("can", 8, log=str(tmp_path / "fox.log"), **from_manual("foxbms.dbc"))
    assert sample.cell_voltages == pytest.approx(
        [3.7, 3.701, 3.65, 4.2, 3.3, 3.301, math.nan, 3.303], nan_ok=True
    )


def test_a_name_that_two_messages_share_must_be_settled(from_manual):
    settings = from_manual("foxbms.dbc") | {"voltages": {"signal": "CellVoltage_{n}"}}
    with pytest.raises(ConfigError, match=r"in both \w+_CellVoltages and \w+_CellVoltages.*`message`"):
        build_driver("can", 18, **settings)
