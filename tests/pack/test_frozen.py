"""Readings that stay the same over a charge that must move them are stale, and no healthy ones are."""

import numpy as np
import pytest

from bms import read_log
from bms.hardware import Sample
from bms.pack.channels import Life
from bms.pack.merger import Merger
from tests.pack.bench import Device, alarms, make_config, pack_table, running_pack, watch

HOUR_S = 3600
SLOW = {"timing": {"t_slot": 60, "f_max": 0.008}, "capacity_ah": 100}


def merger(tmp_path, cells=4, capacity_ah=100):
    table = pack_table(Device(), model=None, cells=cells, capacity_ah=capacity_ah)
    return Merger(make_config(tmp_path, table).packs[0], [Life(HOUR_S)])


@pytest.mark.parametrize("amperes", [-20, 20])
async def test_b1_a_board_that_repeats_itself_is_stale_until_it_moves(tmp_path, caplog, amperes):
    board = Device([3.301, 3.3, 3.302, 3.3], amperes, [25], period_s=60)
    async with running_pack(make_config(tmp_path, pack_table(board, **SLOW))) as pack:
        assert not (await watch(pack, 0.5 * HOUR_S, 300)).stale
        state = await watch(pack, 0.25 * HOUR_S, 300)
        assert state.stale and not state.online and state.temperatures == [None]
        assert state.charge_limit_a == state.discharge_limit_a == 0
        assert "looks frozen: cells 1-4" in state.alarms[0].message
        assert (await watch(pack, 2 * HOUR_S, 1800)).stale
        board.voltages = [3.29] * 4
        state = await watch(pack, 600, 60)
    assert not state.stale and "stale_data" not in alarms(state)
    assert caplog.text.count("Trying again") == 1


async def test_a_shunt_goes_on_counting_beside_a_frozen_board(tmp_path):
    board, shunt = Device(current=None, period_s=60), Device([], -20, period_s=60)
    async with running_pack(make_config(tmp_path, pack_table(board, shunt, **SLOW))) as pack:
        state = await watch(pack, HOUR_S, 600)
    assert (state.voltage, state.current, state.stale) == (None, -20, True)


def test_a_changing_charge_current_does_not_excuse_frozen_voltages(tmp_path):
    pack, rng = merger(tmp_path), np.random.default_rng(0)
    for minute in range(120):
        merged = pack.merge(0, Sample(60 * minute, [3.3] * 4, rng.uniform(10, 30)))
    assert not merged.cell_voltages and merged.current


def test_one_stuck_cell_is_left_out_alone(tmp_path):
    pack = merger(tmp_path, cells=2)
    for minute in range(120):
        merged = pack.merge(0, Sample(60 * minute, [3.3, 3.3 - minute / 1000], -20))
    assert np.isnan(merged.cell_voltages).tolist() == [True, False] and merged.current == -20
    assert "cell 1 read the same" in pack.frozen(0)


@pytest.mark.parametrize(
    "amperes",
    [np.zeros(500), np.full(500, -0.8), 100 * np.exp(-np.arange(500) / 20)],
    ids=["rest", "offset", "held-by-a-charger"],
)
def test_steady_readings_that_need_not_move_are_no_fault(tmp_path, amperes):
    pack, step_s = merger(tmp_path), 60 if amperes[0] > 0 else HOUR_S
    assert all(
        pack.merge(0, Sample(step_s * n, [3.45] * 4, each)).cell_voltages for n, each in enumerate(amperes)
    )


@pytest.mark.parametrize("digits", [2, 3])
@pytest.mark.parametrize(("cell", "capacity_ah"), [("ae-lfp-18650", 2.07), ("a123-26650", 2.6)])
def test_a_real_lfp_cell_on_its_plateau_is_never_frozen(tmp_path, shared, cell, capacity_ah, digits):
    log, pack = (
        read_log(shared / "data/cells" / cell / "slow_25C.bdf.csv.gz"),
        merger(tmp_path, 1, capacity_ah),
    )
    rows = list(zip(log.time_s, log.voltages.round(digits), log.current_a, strict=True))
    assert all(pack.merge(0, Sample(*row)).cell_voltages for row in rows[:: len(rows) // 1500 + 1])
