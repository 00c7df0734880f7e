"""A running pack's history, as `bms export` gives it: through restarts, damage and a failing disk."""

import csv
import io
import sqlite3
from contextlib import closing

import psutil
import pytest

from bms.cli.export import Table, export
from bms.errors import BmsError
from bms.hardware import HardwareError
from bms.store.history import HistoryFile
from bms.store.history_rows import Event
from tests.pack.bench import MODEL, Device, alarms, make_config, pack_table, running_pack, watch

SLOW = {"t_slot": 10, "f_max": 0.05}
CONFIG = f'[[packs]]\nname = "bench"\ncells = 4\nmodel = "{MODEL}"\nsources = [{{ driver = "simulated" }}]'


def running(directory, source, **keys):
    return running_pack(make_config(directory, pack_table(source, **{"timing": SLOW} | keys)), persist=True)


@pytest.fixture
def exported(tmp_path, capsys):
    (tmp_path / "bms.toml").write_text(CONFIG)

    def rows(table="pack"):
        export(tmp_path / "bms.toml", table=Table(table))
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    return rows


async def test_the_pack_its_cells_and_its_alarms_are_exported(tmp_path, exported, bms, caplog):
    caplog.set_level("CRITICAL", "bms")  # xdist cannot pass on a log that holds the name below
    device = Device([3.8, 3.8, 3.7, 3.8], -0.01)
    async with running(tmp_path, device, model="panasonic-18650pf", stale_after_s=20) as pack:
        await watch(pack, 310, every_s=10)
        assert len(exported()) >= 4  # while it runs
        device.current = -0.5
        await pack.clock.sleep(1.5)  # a pulse between two states
        device.current = -0.01
        state = await watch(pack, 20, every_s=10)
        device.error = HardwareError("/dev/\udcff: unplugged")
        await watch(pack, 200, every_s=10)
    points = exported()
    live = [row for row in points if row["soc"]]
    assert sum(float(row["duration_s"]) for row in points) == pytest.approx(521.5, abs=0.1)
    assert (
        float(live[-1]["soc"]) == pytest.approx(state.soc / 100, abs=0.05) and float(live[-1]["soc_std"]) > 0
    )
    assert min(float(row["current_min"]) for row in live) == -0.5
    assert (live[0]["volts_min"], live[0]["volts_max"]) == ("3.7", "3.8")
    assert points[-1]["soc"] == points[-1]["current"] == points[-1]["volts_min"] == ""
    cells = exported("cells")[-4:]
    assert [float(row["soc_distance"]) < -0.03 for row in cells] == [False, False, True, False]
    assert float(cells[0]["capacity_ah"]) == pytest.approx(state.cells[0].capacity_ah, rel=0.02)
    assert ("stale_data", "raised", "cells 1-4") in [
        (e["name"], e["change"], e["cells"]) for e in exported("events")
    ]

    done = bms("export", "--config", tmp_path / "bms.toml", "--output", tmp_path / "out.csv")
    assert done.returncode == 0 and list(csv.DictReader((tmp_path / "out.csv").open())) == points


async def test_a_restart_adds_to_it(tmp_path, exported):
    for _ in range(2):
        async with running(tmp_path, Device()) as pack:
            await watch(pack, 130, every_s=10)
    assert sum(float(row["duration_s"]) for row in exported()) == pytest.approx(240, abs=0.1)


def test_a_mistake_is_named_and_no_text_becomes_a_formula(tmp_path, exported):
    with pytest.raises(BmsError, match="no history is stored there"):
        exported()
    file = HistoryFile(tmp_path / "state", "bench")
    file.add([], [], [Event(0.0, "alarm", "protection", "raised", "", '=1+1,"\n')])
    assert exported("events")[0]["message"] == "'=1+1,\"\n"
    with pytest.raises(BmsError, match="Did you mean 'bench'"):
        export(tmp_path / "bms.toml", pack="bensh")
    with pytest.raises(BmsError, match="already uses that file"):
        export(tmp_path / "bms.toml", file.path)


def test_a_findings_symbols_survive_any_locale_and_a_spreadsheet(tmp_path, bms, monkeypatch):
    (config := tmp_path / "bms.toml").write_text(CONFIG)
    event = Event(0.0, "finding", "high_resistance", "raised", "cell 2", "cell 2 has 2 ± 1 mΩ more")
    HistoryFile(tmp_path / "state", "bench").add([], [], [event])
    monkeypatch.setenv("PYTHONIOENCODING", "latin-1")
    assert event.message in bms("export", "--config", config, "--table", "events").stdout
    export(config, tmp_path / "out.csv", table=Table.events)
    written = (tmp_path / "out.csv").read_text("utf-8")
    assert written.startswith("\ufefftime,") and event.message in written


@pytest.mark.parametrize("damage", [lambda data: b"rubbish" * 999, lambda data: data[:2500]], ids=range(2))
async def test_a_damaged_history_is_set_aside_and_costs_nothing_else(tmp_path, exported, damage):
    async with running(tmp_path, Device(current=-1.0)) as pack:
        before = await watch(pack, 100, every_s=10)
    path = tmp_path / "state/bench.history.sqlite3"
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(BmsError, match=r"damaged .* Move the file away"):
        exported()
    async with running(tmp_path, Device(), initial_soc=0.01) as pack:
        state = await watch(pack, 310, every_s=10)
    (kept,) = tmp_path.glob("state/*.damaged-*")
    assert kept.read_bytes() == damaged and list(alarms(state)) == ["history"] and len(exported()) > 4
    assert state.soc > 20 and state.energy_out_kwh >= before.energy_out_kwh > 0


async def test_s4_a_history_that_cannot_be_written_is_left_alone_and_catches_up(tmp_path, exported):
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(path := tmp_path / "state/bench.history.sqlite3")) as database:
        database.execute("PRAGMA user_version = 2")
    async with running(tmp_path, Device()) as pack:
        state = await watch(pack, 310, every_s=10)
        assert list(alarms(state)) == ["history"] and "later version" in state.alarms[0].message
        path.unlink()
        assert not (await watch(pack, 300, every_s=10)).alarms
    assert sum(float(row["duration_s"]) for row in exported()) == pytest.approx(600, abs=0.1)


async def test_s4_history_and_energy_of_18_cells_write_under_5_mb_a_day(tmp_path, monkeypatch):
    monkeypatch.setattr("bms.store.checkpoint.Store.save", lambda *_: None)  # it has its own share
    async with running(
        tmp_path, Device([3.3] * 18, period_s=30), cells=18, timing={"t_slot": 60, "f_max": 1 / 120}
    ) as pack:
        await watch(pack, 600, every_s=60)
        before = psutil.Process().io_counters().write_chars
        await watch(pack, 3600, every_s=60)
        written = psutil.Process().io_counters().write_chars - before
    assert 0.5e6 < 24 * written < 5e6
