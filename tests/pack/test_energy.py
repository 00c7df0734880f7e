"""The totals of energy are right, survive restarts and kills, and never step back."""

import math
import shutil

import pytest

from bms.hardware import NoAnswer
from tests.pack.bench import Device, alarms, make_config, pack_table, running_pack, watch

SLOW = {"t_slot": 5, "f_max": 0.1}
KWH_AN_AMPERE_SECOND = 13.2 / 3.6e6


def running(directory, *sources):
    return running_pack(make_config(directory, pack_table(*sources, timing=SLOW)), persist=True)


def totals(state):
    return state.energy_in_kwh, state.energy_out_kwh


async def session(directory, device, seconds):
    async with running(directory, device) as pack:
        await watch(pack, seconds, every_s=5)
    return pack.assess()


async def test_each_way_is_counted_across_a_restart_and_a_gap_is_not(tmp_path):
    device = Device(current=4.0)
    async with running(tmp_path, device) as pack:
        await watch(pack, 100, every_s=5)
        device.error = NoAnswer("silent")
        await watch(pack, 100, every_s=5)
        device.error, device.current = None, 0.0
        await watch(pack, 10, every_s=5)
    for store in (tmp_path / "state").glob("*.sqlite3"):
        store.unlink()
    state = await session(tmp_path, Device(current=-2.0), 100)
    assert totals(state) == pytest.approx((400 * KWH_AN_AMPERE_SECOND, 200 * KWH_AN_AMPERE_SECOND), rel=0.015)
    assert state.power_w == -26.4


async def test_it_is_counted_where_no_sample_has_every_cell(tmp_path):
    halves = Device([3.3, 3.3, math.nan, math.nan], None), Device([math.nan, math.nan, 3.3, 3.3], -2.0)
    async with running(tmp_path, *halves) as pack:
        await watch(pack, 100)
    assert pack.assess().energy_out_kwh == pytest.approx(200 * KWH_AN_AMPERE_SECOND, rel=0.03)


async def test_a_kill_at_any_time_takes_nothing_back_and_leaves_no_lasting_excess(tmp_path):
    device, shown = Device(), []
    async with running(tmp_path, device) as pack:
        for step, device.current in enumerate([0, -1, -20, -20, 8, 0, 0, -1, 30, 0]):
            shown.append(totals(await watch(pack, 17)))
            shutil.copytree(tmp_path / "state", tmp_path / f"{step}/state")  # what a kill would leave
    assert shown[3][1] == pytest.approx(41 * 17 * KWH_AN_AMPERE_SECOND, rel=0.3)  # it moves between saves
    for step, before in enumerate(shown):
        after = totals(await session(tmp_path / str(step), Device(), 0))
        assert after[0] >= before[0] and after[1] >= before[1]
    state = await session(tmp_path / "3", Device(current=-20.0), 80)
    assert 80 * 20 < state.energy_out_kwh / KWH_AN_AMPERE_SECOND <= 80 * 20 + 41 * 17


@pytest.mark.parametrize(
    "text", ["", "[]", '{"counted_wh": [1, -2], "ceiling_wh": [1, 2]}', "\0" * 20_000], ids=range(4)
)
async def test_a_damaged_file_is_kept_and_the_count_starts_again(tmp_path, caplog, text):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/bench.energy.json").write_text(text)
    assert totals(await session(tmp_path, Device(), 5)) == (0, 0)
    (kept,) = tmp_path.glob("state/bench.energy.json.damaged-*")
    assert kept.read_text() == text and kept.name in caplog.text


async def test_totals_that_cannot_be_read_are_unknown_until_they_can(tmp_path):
    before = await session(tmp_path, Device(current=-2.0), 50)
    path = tmp_path / "state/bench.energy.json"
    text = path.read_text()
    path.write_text('{"version": 2}')
    async with running(tmp_path, Device(current=-2.0)) as pack:
        state = await watch(pack, 40, every_s=5)
        assert totals(state) == (None, None) and "later version" in state.alarms[0].message
        path.write_text(text)
        assert "checkpoint" not in alarms(await watch(pack, 10, every_s=5))
    assert pack.assess().energy_out_kwh == pytest.approx(2 * before.energy_out_kwh, rel=0.03)
