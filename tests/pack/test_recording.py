"""Recordings keep the charge, stay within their caps, and are logs that `bms estimate` reads."""

import numpy as np
import pytest

from bms.hardware import NoAnswer
from bms.logs.reader import read_log
from tests.pack.bench import MODEL, Device, alarms, make_config, pack_table, running_pack, watch

DRIVE = {"driver": "simulated", "duty": "us06"}


def recordings(tmp_path):
    return sorted(tmp_path.glob("state/recordings/bench/*.csv"))


async def test_estimate_gets_the_services_result_from_a_recording(tmp_path, bms):
    config = make_config(tmp_path, pack_table(DRIVE, initial_soc=0.7), recording={})
    async with running_pack(config) as pack:
        state = await watch(pack, 300, every_s=60)
    (path,) = recordings(tmp_path)
    done = bms("estimate", path, "--model", MODEL, "--initial-soc", 0.7, "--output", tmp_path / "out.csv")
    assert done.returncode == 0, done.stderr
    last = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)[-1]
    assert 100 * last["soc_2"] == pytest.approx(state.cells[1].soc, abs=0.5)


async def test_thinned_rows_hold_all_the_charge_of_a_faster_sensor(tmp_path):
    cells, sensor = Device(current=None, period_s=0.7), Device(voltages=[], period_s=0.125)
    config = make_config(tmp_path, pack_table(cells, sensor, model=None), recording={"interval_s": 3})
    async with running_pack(config) as pack:
        for current in [0, 0, 0, 0, *[-30, 4, 0] * 10, *[0] * 8]:
            sensor.current = current
            await watch(pack, 1)
    log = read_log(recordings(tmp_path)[0])
    assert len(log.time_s) < 17
    assert (log.current_a[1:] * np.diff(log.time_s)).sum() == pytest.approx(-260, abs=0.01)


async def test_an_outage_is_not_filled_with_a_current(tmp_path):
    device = Device(current=-4.0)
    async with running_pack(make_config(tmp_path, pack_table(device, model=None), recording={})) as pack:
        for device.error in (None, NoAnswer("silent"), None):
            await watch(pack, 60, every_s=60)
    rows = np.genfromtxt(recordings(tmp_path)[0], delimiter=",", skip_header=1)
    gap = np.diff(rows[:, 0]).argmax() + 1
    assert np.isnan(rows[gap, 1])
    assert np.delete(rows[:, 1], gap) == pytest.approx(-4)


async def test_files_rotate_within_their_caps_and_spare_other_files(tmp_path):
    notes = tmp_path / "state/recordings/bench/notes.txt"
    notes.parent.mkdir(parents=True)
    notes.write_text("mine")
    config = make_config(
        tmp_path, pack_table(DRIVE, model=None), recording={"file_mb": 0.002, "total_mb": 0.007}
    )
    for _ in range(2):
        async with running_pack(config) as pack:
            await watch(pack, 300, every_s=60)
    sizes = [path.stat().st_size for path in recordings(tmp_path)]
    assert len(sizes) >= 3 and max(sizes) <= 2000 and sum(sizes) <= 7000
    times = np.concatenate([read_log(path).time_s for path in recordings(tmp_path)[:-1]])
    assert np.diff(times) == pytest.approx(1) and times[0] > 100
    assert notes.read_text() == "mine"


async def test_a_disk_that_fails_is_an_alarm_until_it_returns(tmp_path):
    (tmp_path / "logs").write_text("not a directory")
    config = make_config(tmp_path, pack_table(Device()), recording={"directory": "logs"})
    async with running_pack(config) as pack:
        state = await watch(pack, 15)
        assert list(alarms(state)) == ["recording"] and state.soc is not None
        (tmp_path / "logs").unlink()
        assert alarms(await watch(pack, 15)) == {}
    assert len(list(tmp_path.glob("logs/bench/*.csv"))) == 1
