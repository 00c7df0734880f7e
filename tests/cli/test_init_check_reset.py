"""`bms init` writes what `bms check` accepts, checking touches nothing, and `bms reset` forgets one cell."""

import re
import socket
import tomllib
from contextlib import closing

import numpy as np
import pytest

from bms.config.drivers import driver_names
from bms.config.loading import parse_config
from bms.config.template import config_template
from bms.errors import ConfigError
from bms.service.config_check import check_config
from bms.store.checkpoint import Checkpoint, Store
from bms.store.downtime import timestamp_now
from tests.pack.bench import LIMITS, make_config, pack_table


def test_init_then_check_and_never_over_a_file(tmp_path, bms_here):
    assert bms_here("init", "--driver", "jbd", "--cells", 16, cwd=tmp_path).returncode == 0
    written = (tmp_path / "bms.toml").read_text()
    done = bms_here("check", "--config", "bms.toml", cwd=tmp_path)
    assert done.returncode == 0 and "16 cells" in done.stdout and "source 1 (jbd)" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["bms.toml"]
    again = bms_here("init", cwd=tmp_path)
    assert again.returncode == 1 and "exists" in again.stderr
    assert (tmp_path / "bms.toml").read_text() == written

    (tmp_path / "bms.toml").write_text(written.replace("# baud", "bawd"))
    done = bms_here("check", "--config", "bms.toml", cwd=tmp_path)
    assert done.returncode == 1
    assert "bms.toml: packs[1].sources[1]: unknown key 'bawd'. Did you mean 'baud'?" in done.stderr


# `scpi` has no commands until the user gives them.
@pytest.mark.parametrize("driver", [name for name in driver_names() if name != "scpi"])
def test_every_drivers_config_is_valid_as_written(driver):
    assert parse_config(tomllib.loads(config_template(driver, 4))).packs[0].sources[0].driver.name == driver


@pytest.mark.parametrize("driver", ["simulated", "jbd", "ltc68xx"])
def test_each_commented_default_is_the_default(driver):
    text = config_template(driver, 4)
    written = parse_config(tomllib.loads(text))
    lines = list(re.finditer(r"^# (\w+ = (?!\.\.\.))", text.partition("# [recording]")[0], re.MULTILINE))
    assert len(lines) > 15
    for line in lines:
        config = parse_config(tomllib.loads(text[: line.start()] + text[line.start(1) :]))
        assert config.mqtt.model_dump() == written.mqtt.model_dump()
        assert config.packs[0].options.alarms.model_dump() == written.packs[0].options.alarms.model_dump()
        assert config.packs[0].sources[0].driver.settings.model_dump() == (
            written.packs[0].sources[0].driver.settings.model_dump()
        )


def test_check_covers_the_cycler_and_connects_to_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"127.0.0.1:{server.getsockname()[1]}"
        pack = pack_table({"driver": "jbd", "port": f"socket://{address}"}, model=None, limits=LIMITS)
        load = {"driver": "siglent-sdl1000x", "port": f"socket://{address}"}
        config = make_config(tmp_path, pack, mqtt={"url": f"mqtt://{address}"}, cycler={"load": load})
        assert "  load (siglent-sdl1000x)" in check_config(config)
        with pytest.raises(BlockingIOError):
            server.accept()
    with pytest.raises(ConfigError, match=r"cycler\.supply\.driver: .* cannot serve as a Supply"):
        check_config(make_config(tmp_path, pack, cycler={"supply": load}))
    with pytest.raises(ConfigError, match="model: missing"):
        check_config(make_config(tmp_path, pack))


def test_reset_forgets_only_the_cell_named(tmp_path, bms_here):
    config = tmp_path / "bms.toml"
    config.write_text(config_template("simulated", 3))
    assert "nothing is stored" in bms_here("reset", "--config", config, "--cell", 2).stderr
    with closing(Store(tmp_path / "state", "pack")) as store:
        store.save(Checkpoint({}, ("a", "b", "c"), np.full(3, 0.5), timestamp_now(), "[]"))
    assert "has cells 1 to 3" in bms_here("reset", "--config", config, "--cell", 4).stderr
    assert bms_here("reset", "--config", config, "--pack", "pack", "--cell", 2).returncode == 0
    with closing(Store(tmp_path / "state", "pack")) as store:
        assert store.load().models == ("a", "", "c")
