"""What release 4eebbd2 stored opens whole.

That release wrote every file in `released/`, on the simulated pack: a model, four checkpoints, and in
`states.json` each one's config keys and the last state that it published.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import bms
from bms.store.checkpoint import Store
from tests.pack.bench import alarms
from tests.store.test_checkpoint import load, session, silent

RELEASED = Path(__file__).with_name("released")
STATES = json.loads((RELEASED / "states.json").read_text())


def lay_out(directory, name):
    (directory / "state").mkdir()
    shutil.copy(RELEASED / f"{name}.sqlite3", directory / "state/bench.sqlite3")
    shutil.copy(RELEASED / "cell.json", directory)
    return STATES[name]


def column(state, key):
    return np.array([getattr(cell, key) for cell in state.cells])


def test_a_model_file_comes_back_unchanged(tmp_path):
    bms.save_model(bms.load_model(RELEASED / "cell.json"), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (RELEASED / "cell.json").read_text()


@pytest.mark.parametrize("name", STATES)
async def test_a_checkpoint_carries_on_though_its_built_in_model_has_changed(tmp_path, caplog, name):
    before = lay_out(tmp_path, name)
    for _ in range(2):  # the second start is from today's format
        state = await session(tmp_path, silent(), **before["keys"])
        assert column(state, "soc") == pytest.approx(before["soc"], abs=0.5)
        assert state.current_offset_a == pytest.approx(before["current_offset_a"], abs=0.002)
        if name != "generic-grown":
            assert column(state, "capacity_ah") == pytest.approx(before["capacity_ah"], rel=0.01)
        if name == "own-model":
            assert column(state, "resistance_ohm") == pytest.approx(before["resistance_ohm"], rel=0.02)
        assert (column(state, "capacity_std_ah") > 0.05 * column(state, "capacity_ah")).all()
        assert "store_damaged" not in alarms(state)
    assert "changed" not in caplog.text
    assert [path.name for path in (tmp_path / "state").glob("bench.sqlite3.*-*")] == []
    assert "state" not in load(tmp_path).registers


async def test_a_capacity_well_above_the_rating_is_dropped(tmp_path):
    before = lay_out(tmp_path, "generic-grown")
    assert np.median(before["capacity_ah"]) > 1.1 * 3.0
    state = await session(tmp_path, silent(), **before["keys"])
    assert np.median(column(state, "capacity_ah")) == pytest.approx(3.0, rel=0.01)


async def test_a_cell_can_be_reset_in_it(tmp_path):
    before = lay_out(tmp_path, "built-in")
    Store(tmp_path / "state", "bench").forget([2])
    state = await session(tmp_path, silent(), **before["keys"])
    assert [cell.soc is None for cell in state.cells] == [False, True, False, False]
