"""A config gives what it says, and a mistake in it is named."""

import re
from pathlib import Path

import pytest

from bms.config import keys as config_keys
from bms.config.loading import load_config, parse_config
from bms.errors import ConfigError
from tests.pack.bench import LIMITS, MODEL

SIMULATED = {"driver": "simulated"}
PACK = {"name": "bench", "cells": 4, "model": MODEL, "sources": [SIMULATED]}
FILE = f"""
[mqtt]
url = "mqtt://127.0.0.1:1883"
[state]
directory = "kept"
[[packs]]
name = "bench"
cells = 4
model = "{MODEL}"
initial_soc = "80%"
[[packs.sources]]
driver = "jbd"
port = "/dev/serial/by-id/usb-FTDI_FT232R-if00-port0"
[cycler]
pack = "bench"
load = {{ driver = "siglent-sdl1000x", port = "socket://127.0.0.1:5025" }}
"""


def one_pack(**keys):
    return parse_config({"packs": [PACK | keys]}).packs[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_loads_with_paths_relative_to_it(tmp_path, encoding):
    (tmp_path / "bms.toml").write_text(FILE, encoding=encoding, newline="\r\n")
    config = load_config(tmp_path / "bms.toml")
    pack = config.pack("bench")
    assert config.state_directory == tmp_path / "kept"
    assert not config.mqtt.embedded
    assert pack.options.initial_soc == 0.8
    assert pack.limits == (pack.models[0].limits,) * 4
    assert pack.sources[0].driver.settings.port.endswith("port0")


def test_defaults(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    config = parse_config({"packs": [PACK]}, Path("site"))
    assert config.mqtt.embedded
    assert (config.mqtt.interval_s, config.checkpoint_interval_s) == (1, 60)
    assert (config.state_directory, config.recording) == (Path("site/state"), None)
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/bms")
    assert parse_config({"packs": [PACK]}).state_directory == Path("/var/lib/bms")


def test_limits_are_laid_over_each_cells_own_model():
    pack = one_pack(cells=2, model=[MODEL, "panasonic-18650pf"], limits={"charge_current_max": 1.5})
    assert [limits.charge_current_max for limits in pack.limits] == [1.5, 1.5]
    assert pack.limits[0].cell_voltage_max < 4 < pack.limits[1].cell_voltage_max


def test_an_unknown_cell_has_only_its_limits_and_capacity():
    pack = one_pack(model=None, limits=LIMITS, capacity_ah=3)
    assert (pack.models, pack.capacity_ah, pack.limits[3].cell_voltage_max) == (None, 3, 3.6)


@pytest.mark.parametrize("name", ["a/b", "a+", "#", "", "$SYS", "..", "a b", "a\n", "é", "x" * 65])
def test_a_name_cannot_reach_into_topics_or_paths(name):
    with pytest.raises(ConfigError, match=r"packs\[1\].name: use up to 64 letters"):
        one_pack(name=name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cels": 4}, "packs[1]: unknown key 'cels'. Did you mean 'cells'?"),
        ({"cells": 10**9}, "packs[1].cells: Input should be less than or equal to 20000"),
        ({"cells": True}, "packs[1].cells"),
        ({"alarms": {"low_soc": True}}, "packs[1].alarms.low_soc: write a number, not true or false"),
        ({"limits": {"charge_current_max": True}}, "limits: charge_current_max: write a number"),
        ({"sources": [SIMULATED | {"current_sign": True}]}, "current_sign: write a number"),
        ({"initial_soc": 80}, 'initial_soc: write a fraction such as 0.8, or "80%"'),
        ({"model": "a123-ahr3211"}, f"Did you mean '{MODEL}'?"),
        ({"model": [MODEL] * 3}, "model: 3 models for 4 cells"),
        ({"model": "generic-lfp"}, "capacity_ah"),
        ({"model": "a\0.json"}, "packs[1].model"),
        ({"limits": {"cell_voltage_maks": 3}}, "limits: unknown key 'cell_voltage_maks'"),
        ({"limits": {"cell_voltage_min": 5}}, "cell_voltage_min must be below"),
        ({"model": None, "limits": {"cell_voltage_min": 2}}, "limits: cell_voltage_max: missing"),
        ({"cells": 30, "timing": {"cells_per_slot": 1}}, "timing: cells_per_slot = 1 breaks the sampling"),
        ({"sources": SIMULATED}, "packs[1].sources: must be a list"),
        ({"timing": [{}]}, "packs[1].timing: must be one table"),
        ({"sources": [{"driver": "jdb"}]}, "sources[1].driver: unknown driver 'jdb'"),
        ({"sources": [{"driver": "jbd"}]}, "sources[1]: port: missing"),
        ({"sources": [SIMULATED | {"current_gian": 2}]}, "Did you mean 'current_gain'?"),
        ({"sources": [SIMULATED | {"sead": 2}]}, "Did you mean 'seed'?"),
        ({"sources": [SIMULATED | {"first_cell": 3, "cells": 3}]}, "reaches past cell 4"),
        ({"sources": [SIMULATED, {"driver": "replay", "path": "x", "speed": 9}]}, "the same speed"),
    ],
)
def test_a_mistake_in_a_pack_is_named(keys, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        one_pack(**keys)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"packs": [PACK, PACK | {"name": "Bench"}]}, "packs[2].name: another pack"),
        ({"cycler": {"pack": "bensh"}}, "cycler.pack: no pack is named 'bensh'. Did you mean 'bench'?"),
        ({"state": {"directory": "a\0b"}}, "state.directory"),
        ({"state": {"directory": "~/state"}}, "state.directory: ~ is not expanded"),
        ({"recording": {"file_mb": 10, "total_mb": 15}}, "at least twice"),
        ({"mqtt": {"url": "mqtt://me:hunter2@host:port"}}, "mqtt.url: write it as mqtt://host:1883"),
        ({"mqtt": {"url": "mqtt://host", "password": "hunter2"}}, "use password_file or password_env"),
        ({"mqtt": {"url": "mqtt://host", "password_env": "hunter2"}}, "needs a username"),
        ({"mqtt": {"url": "mqtt://host", "ca_file": "ca.pem"}}, "start the url with mqtts://"),
        ({"mqtt": {"url": "mqtt://host", "embedded_port": 1}}, "not both"),
        ({"mqtt": {"username": "me"}}, "the embedded broker takes no login"),
    ],
)
def test_a_mistake_elsewhere_is_named_and_shows_no_secret(tables, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as raised:
        parse_config({"packs": [PACK]} | tables)
    assert "hunter2" not in str(raised.value)


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    tables = [table for name, table in vars(config_keys).items() if name.endswith("Settings")]
    keys = {key for table in tables for key in table.model_fields} | set(LIMITS)
    assert len(keys) > 30
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", manual)] == []
