"""A run on simulated instruments, faster than real time, that ends in a model."""

import tomllib

import pytest

from bms.cli.cycle import cycle
from bms.config.model_files import load_model
from bms.errors import ConfigError
from bms.service import systemd
from tests.cycler.rig import LIMITS, Rig, wait_for

REST = {"current": 0, "seconds": 1200}
SLOW_TEST = [
    REST,
    {"current": -0.88, "until_voltage": 2.9},
    REST,
    {"current": 0.88, "until_voltage": 3.45},
    REST,
]


def test_it_ends_with_a_model_for_each_cell_that_has_the_configs_limits(tmp_path, bms):
    with Rig(tmp_path, None, None) as rig:
        simulated = {"driver": "simulated", "period_s": 10}
        rig.pack["sources"] = [simulated | {"soc": 1.0, "speed": 1e6}]
        rig.pack["limits"] = LIMITS | {"temperature_max": 45}
        rig.tables["cycler"] = {"load": simulated, "supply": simulated}
        flags = ["--config", rig.config, "--output", rig.log, "--identify", tmp_path / "m.json"]
        done = bms("cycle", rig.profile(SLOW_TEST), *flags)
    assert done.returncode == 0, done.stderr
    models = [load_model(tmp_path / f"m{end}.json") for end in ("", "-cell1", "-cell2", "-cell3", "-cell4")]
    assert len({model.fingerprint() for model in models}) == 4
    for model in models:
        assert model.limits.model_dump().items() >= rig.pack["limits"].items()
    pasted = tomllib.loads(done.stdout[done.stdout.index("[[packs]]") :].replace("# limits", "limits"))
    assert pasted["packs"][0]["limits"] == LIMITS


async def test_nothing_real_runs_at_speed(tmp_path):
    with Rig(tmp_path) as rig:
        board, fast = rig.pack["sources"][0], {"driver": "simulated", "speed": 100}
        rig.pack["sources"] = [fast]
        with pytest.raises(ConfigError, match="cannot guard a real instrument"):
            await rig.run(SLOW_TEST)
        rig.pack["sources"], rig.tables["cycler"] = [fast, board], {"load": {"driver": "simulated"}}
        with pytest.raises(ConfigError, match="share one clock"):
            await rig.run(SLOW_TEST)
    assert rig.load.heard == []


def test_the_watchdog_is_fed_during_the_fit(tmp_path, monkeypatch):
    fed = []
    monkeypatch.setenv("WATCHDOG_USEC", "40000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    monkeypatch.setattr(systemd, "notify", fed.append)
    monkeypatch.setattr("bms.cycler.process.run", lambda *_: 0)
    monkeypatch.setattr("bms.cli.cycle._identify", lambda *_: wait_for(lambda: len(fed) > 3))
    with Rig(tmp_path) as rig:
        cycle(rig.config, "identify", rig.log, identify=tmp_path / "m.json")
    assert set(fed) == {"WATCHDOG=1"}
