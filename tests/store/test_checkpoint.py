"""State survives: restarts, changes of config, a wrong clock, damage, and a disk that fails."""

import logging
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from bms.config.model_files import load_model
from bms.estimator.engine import states
from bms.hardware import NoAnswer
from bms.pack import live_estimator, restoring
from bms.store import disk, downtime
from bms.store.checkpoint import Store
from bms.store.downtime import Timestamp, seconds_between
from bms.store.faults import StoreDamaged, StoreRefused
from tests.pack.bench import MODEL, Device, alarms, make_config, pack_table, running_pack, watch

DAY_S = 86_400
READ_UNPRIVILEGED = """
import encodings.cp437, os, pathlib, sys
from bms.store.checkpoint import Store
if os.getuid() == 0:
    os.setuid(65534)
print(Store(pathlib.Path(sys.argv[1]), "bench").load().models[0])
"""


def silent():
    return Device(error=NoAnswer("silent"))


async def session(directory, source, seconds=5, **keys):
    async with running_pack(make_config(directory, pack_table(source, **keys)), persist=True) as pack:
        return await watch(pack, seconds, every_s=5)


@pytest.fixture
async def stored(tmp_path):
    """The last state of a run that has left its store in `tmp_path`."""
    source = {"driver": "simulated", "duty": "us06", "soc": 0.6}
    return await session(tmp_path, source, 100, initial_soc=0.6, initial_soc_std=0.005)


def load(directory):
    with closing(Store(directory / "state", "bench")) as store:
        return store.load()


def later(monkeypatch, seconds):
    def timestamp():
        now = downtime.timestamp_now()
        return now._replace(uptime_s=now.uptime_s + seconds, wall_s=now.wall_s + seconds)

    for module in (live_estimator, restoring):
        monkeypatch.setattr(module, "timestamp_now", timestamp)


async def test_everything_learned_is_restored_and_outranks_the_guess(tmp_path, stored):
    state = await session(tmp_path, silent(), initial_soc=0.1)
    assert state.stale and state.current_offset_a == pytest.approx(stored.current_offset_a, abs=1e-3)
    for before, after in zip(stored.cells, state.cells, strict=True):
        assert after.soc == pytest.approx(before.soc, abs=0.3)
        assert after.capacity_ah == pytest.approx(before.capacity_ah, rel=1e-3)
        assert after.resistance_ohm == pytest.approx(before.resistance_ohm, rel=1e-2)
        assert after.voltage is None


async def test_time_away_widens_the_state(tmp_path, stored, monkeypatch):
    later(monkeypatch, DAY_S)
    assert (await session(tmp_path, silent())).cells[0].soc_std > 5 * stored.cells[0].soc_std


async def test_time_without_a_sensor_after_a_restart_counts_as_time_away(tmp_path, stored, monkeypatch):
    device = silent()
    async with running_pack(make_config(tmp_path, pack_table(device)), persist=True) as pack:
        await watch(pack, 5)
        later(monkeypatch, DAY_S)
        device.error, device.voltages = None, []
        # A gap is most likely a rest, so once it has ended only its rivals widen the state.
        assert (await watch(pack, 10)).cells[0].soc_std > 2 * stored.cells[0].soc_std


async def test_a_day_switched_off_asks_for_no_full_charge(tmp_path, stored, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    later(monkeypatch, DAY_S)
    state = await session(tmp_path, {"driver": "simulated", "duty": "rest", "soc": stored.soc / 100})
    assert state.soc_std < 5 and not state.full_charge_needed and "full charge" not in caplog.text


async def test_s2_a_stored_state_that_the_voltage_contradicts_gives_way(tmp_path, stored, caplog):
    state = await session(tmp_path, {"driver": "simulated", "duty": "rest", "soc": 0.03}, 600)
    assert abs(state.soc - 3) < 3
    assert "the voltage contradicts the state of cell" in caplog.text


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (Timestamp("first", 160, 1e9 + DAY_S), 60),
        (Timestamp("first", 160, 1e9 - DAY_S), 60),
        (Timestamp("second", 30, 1e9 - DAY_S), None),
        (Timestamp("second", 30, 1e9 + 35), None),  # the clock was restored from disk
        (Timestamp("second", 30, 1e9 + DAY_S), DAY_S),
    ],
)
def test_s3_the_wall_clock_tells_the_time_away_only_where_nothing_else_can(
    monkeypatch, tmp_path, now, expected
):
    monkeypatch.setattr(downtime, "CLOCK_IS_SET", tmp_path / "absent")
    assert seconds_between(Timestamp("first", 100, 1e9), now) == expected


async def test_a_changed_model_keeps_only_the_soc_of_that_cell(tmp_path, stored, caplog):
    state = await session(tmp_path, silent(), model=[MODEL, MODEL, "a123-26650", MODEL])
    assert "the model of cell 3 changed" in caplog.text
    assert state.cells[2].soc == pytest.approx(stored.cells[2].soc, abs=1)
    assert state.cells[2].capacity_ah < 3
    assert state.cells[2].soc_std > 5 > state.cells[1].soc_std
    assert len(list(tmp_path.glob("state/bench.sqlite3.before-*"))) == 1
    assert len(set(load(tmp_path).models)) == 2


@pytest.mark.parametrize("keys", [{"current_offset_a": 0.01}, {"current_gain": 1.02}, {"current_sign": -1}])
async def test_a_recalibrated_current_keeps_only_the_soc(tmp_path, stored, caplog, keys):
    with closing(Store(tmp_path / "state", "bench")) as store:
        checkpoint = store.load()
        checkpoint.registers["bank0"][:, 1 + states.OFFSET] = 0.01 / load_model(MODEL).capacity_ah
        store.save(checkpoint)
    assert (await session(tmp_path, silent())).current_offset_a == pytest.approx(0.01)
    for _ in range(2):  # the second start finds nothing changed
        state = await session(tmp_path, (silent(), keys))
    assert caplog.text.count("the current's offset, gain or sign changed") == 1
    assert state.soc == pytest.approx(stored.soc, abs=1)
    assert state.current_offset_a == 0
    assert len(list(tmp_path.glob("state/bench.sqlite3.before-*"))) == 1


async def test_a_changed_cell_count_starts_afresh_and_keeps_the_old_store(tmp_path, stored, caplog):
    assert (await session(tmp_path, silent(), cells=5)).soc is None
    assert "the cell count changed from 4 to 5" in caplog.text
    (kept,) = tmp_path.glob("state/bench.sqlite3.before-*")
    kept.replace(tmp_path / "state/bench.sqlite3")
    assert (await session(tmp_path, silent())).soc == pytest.approx(stored.soc, abs=0.3)


async def test_a_forgotten_cell_starts_afresh_alone(tmp_path, stored, caplog):
    caplog.set_level(logging.INFO)
    Store(tmp_path / "state", "bench").forget([2])
    state = await session(tmp_path, silent())
    assert [cell.soc is None for cell in state.cells] == [False, True, False, False]
    assert "starting afresh for cell 2" in caplog.text
    state = await session(tmp_path, Device([3.3, 2.9, 3.3, 3.3]), 10, initial_soc=0.9, initial_soc_std=0.001)
    assert state.cells[1].soc < 20


@pytest.mark.parametrize(
    "damage", [lambda data: b"rubbish" * 999, lambda data: data[:1500], lambda data: b""]
)
async def test_a_damaged_store_is_set_aside_and_reported(tmp_path, stored, damage):
    path = tmp_path / "state/bench.sqlite3"
    path.write_bytes(damaged := damage(path.read_bytes()))
    state = await session(tmp_path, Device())
    (kept,) = tmp_path.glob("state/bench.sqlite3.damaged-*")
    assert kept.read_bytes() == damaged
    assert list(alarms(state)) == ["store_damaged"] and kept.name in state.alarms[0].message
    assert load(tmp_path).soc[0] == pytest.approx(state.cells[0].soc / 100, abs=0.01)


async def test_the_file_alone_is_a_backup_while_the_service_runs(tmp_path):
    (tmp_path / "backup/state").mkdir(parents=True)
    async with running_pack(make_config(tmp_path, pack_table(Device())), persist=True) as pack:
        state = await watch(pack, 70, every_s=10)
        shutil.copy(tmp_path / "state/bench.sqlite3", tmp_path / "backup/state")
    assert (await session(tmp_path / "backup", silent())).soc == pytest.approx(state.soc, abs=1)


async def test_a_start_with_nothing_stored_says_so(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    assert alarms(await session(tmp_path, Device())) == {}
    assert "nothing is stored in" in caplog.text


def as_the_first_release_left_it_when_killed(directory):
    """All that it saved is in a write-ahead log, whose path is returned."""
    path, live = directory / "state/bench.sqlite3", directory / "live"
    with closing(sqlite3.connect(path)) as connection:
        row = connection.execute("SELECT data FROM checkpoint").fetchone()
    with closing(sqlite3.connect(live, isolation_level=None)) as connection:
        connection.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA user_version = 1;"
            "CREATE TABLE checkpoint (id INTEGER PRIMARY KEY, data BLOB NOT NULL)"
        )
        connection.execute("REPLACE INTO checkpoint VALUES (1, ?)", row)
        shutil.copy(live, path)
        return Path(shutil.copy(f"{live}-wal", f"{path}-wal"))


async def test_the_first_releases_log_is_read_and_then_taken_in(tmp_path, stored):
    wal = as_the_first_release_left_it_when_killed(tmp_path)
    for _ in range(2):
        state = await session(tmp_path, silent())
        assert state.soc == pytest.approx(stored.soc, abs=0.3) and not wal.exists()


@pytest.mark.parametrize("place", [0, 100, -100])
async def test_a_damaged_log_is_set_aside_and_reported(tmp_path, stored, place):
    wal = as_the_first_release_left_it_when_killed(tmp_path)
    damaged = bytearray(wal.read_bytes())
    damaged[place] ^= 0x5A
    wal.write_bytes(damaged)
    assert list(alarms(await session(tmp_path, Device()))) == ["store_damaged"]
    assert [kept.read_bytes() for kept in tmp_path.glob("state/*.damaged-*-wal")] == [damaged]


async def test_registers_that_make_no_sense_are_damage(tmp_path, stored):
    with closing(Store(tmp_path / "state", "bench")) as store:
        store.save(replace(store.load(), registers={}))
    assert "store_damaged" in alarms(await session(tmp_path, Device()))


async def test_no_flipped_byte_gives_a_wrong_state(tmp_path, stored):
    path, rng = tmp_path / "state/bench.sqlite3", random.Random(0)
    whole, truth, refused = path.read_bytes(), load(tmp_path), 0
    used = [place for place, byte in enumerate(whole) if byte]
    for place in [*range(120), *rng.sample(used, 150)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        try:
            found = load(tmp_path)
        except (StoreDamaged, StoreRefused):  # the second where the byte is the format's version
            refused += 1
        else:
            assert found.models == truth.models
            assert all((truth.registers[key] == value).all() for key, value in found.registers.items())
    assert refused > 50


async def test_a_later_versions_store_is_left_alone(tmp_path, stored):
    with closing(sqlite3.connect(tmp_path / "state/bench.sqlite3")) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(StoreRefused, match="later version"):
        await session(tmp_path, Device())


async def test_s4_a_day_of_checkpoints_of_18_cells_writes_under_50_mb(tmp_path):
    await session(tmp_path, {"driver": "simulated"}, 60, cells=18)
    checkpoint, process = load(tmp_path), psutil.Process()
    before = process.io_counters().write_chars
    with closing(Store(tmp_path / "state", "bench")) as store:
        for _ in range(60):  # an hour; each writes the whole file
            store.save(checkpoint)
    assert 5e6 < 24 * (process.io_counters().write_chars - before) < 50e6


async def test_s4_estimation_goes_on_without_a_disk_and_a_late_store_is_not_overwritten(tmp_path, stored):
    directory, away = tmp_path / "state", tmp_path / "away"
    directory.rename(away)
    directory.write_text("not a directory")
    async with running_pack(make_config(tmp_path, pack_table(Device([3.48] * 4))), persist=True) as pack:
        state = await watch(pack, 130, every_s=10)
        assert state.soc > stored.soc + 20 and list(alarms(state)) == ["checkpoint"]
        directory.unlink()
        away.rename(directory)
        assert alarms(await watch(pack, 60, every_s=10)) == {}
    assert 100 * load(tmp_path).soc[0] > stored.soc + 20
    assert len(list(directory.glob("bench.sqlite3.unread-*"))) == 1


@pytest.mark.parametrize("killed", [False, True])
async def test_s4_a_store_on_a_read_only_disk_is_still_read(tmp_path, stored, killed):
    with tempfile.TemporaryDirectory() as folder, closing(Store(tmp_path / "state", "bench")) as store:
        store.save(replace(store.load(), models=("newest",) * 4))
        if killed:
            as_the_first_release_left_it_when_killed(tmp_path)
        shutil.copytree(tmp_path / "state", folder, dirs_exist_ok=True)
        Path(folder).chmod(0o555)
        done = subprocess.run(
            [sys.executable, "-c", READ_UNPRIVILEGED, folder], capture_output=True, text=True
        )
    assert done.stdout == "newest\n", done.stderr


async def test_a_hung_disk_is_an_alarm_and_queues_nothing(tmp_path, monkeypatch):
    release, saves = threading.Event(), []
    async with running_pack(make_config(tmp_path, pack_table(Device())), persist=True) as pack:
        with monkeypatch.context() as patch:
            patch.setattr(disk, "PATIENCE_S", 0.3)
            patch.setattr(Store, "save", lambda *_: saves.append(release.wait(60)))
            state = await watch(pack, 300, every_s=10)
            assert not state.stale and "does not answer" in state.alarms[0].message
            release.set()
            while not saves:
                time.sleep(0.01)
        assert alarms(await watch(pack, 130, every_s=10)) == {}
    assert saves == [True]
