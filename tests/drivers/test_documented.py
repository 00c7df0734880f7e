"""The example configs load, and the code and configs in the drivers' pages work as printed."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from bms.clock import MonotonicClock
from bms.config.loading import load_config, parse_config
from bms.pack.sources import Sources
from bms.service.config_check import check_config
from tests.emulators.rig import build_driver
from tests.emulators.wire import Device, Wire

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/drivers" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_loads_and_its_drivers_build(path):
    config = load_config(path)
    summary = "\n".join(check_config(config))
    for pack in tomllib.loads(path.read_text())["packs"]:
        for source in pack["sources"]:
            assert f"({source['driver']})" in summary


def test_the_config_that_combines_sources():
    (text,) = [block for block in blocks("../configuration.md", "toml") if "first_cell" in block]
    sources = Sources(parse_config(tomllib.loads(text)).packs[0], MonotonicClock())
    assert [(each.config.first_cell, each.config.cells) for each in sources.all[:2]] == [(1, 8), (9, 8)]


def test_the_ways_to_name_mqtt_topics():
    (text,) = blocks("mqtt.md", "toml")
    for line in text.splitlines():
        assert build_driver("mqtt", 2, **tomllib.loads(line)).settings.cell_voltages


class Meter(Device):
    def receive(self, data):
        return b"3301 3298 -700\r\n" * data.count(b"\n")


def test_a_third_party_driver_is_found_through_its_entry_point(bms, tmp_path, monkeypatch):
    (code,) = blocks("writing-a-driver.md", "python")
    packaging, config = blocks("writing-a-driver.md", "toml")
    # What pip would put in site-packages, without its need for a network.
    project = tomllib.loads(packaging)["project"]
    (tmp_path / "acme_meter.py").write_text(code)
    metadata = tmp_path / "acme_meter-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((group, points),) = project["entry-points"].items()
    ((name, target),) = points.items()
    (metadata / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Wire(Meter(), tmp_path / "tty") as wire:
        (tmp_path / "bms.toml").write_text(config.replace("/dev/ttyUSB0", wire.port))
        done = bms("probe", "--config", tmp_path / "bms.toml", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"bench": {"cell_voltages": [3.301, 3.298], "current": -0.7}}
    assert done.stdout in (ROOT / "docs/drivers/README.md").read_text()
