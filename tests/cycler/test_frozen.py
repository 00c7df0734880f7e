"""A board that goes on sending valid frames with old readings, and healthy benches that resemble one."""

import asyncio

import pytest

from bms.cycler.trips import Cause
from tests.cycler.rig import LIMITS, bench


async def run_with(rig, steps, at_s, fault):
    async def later():
        await rig.clock.sleep_until(at_s)
        fault()

    task = asyncio.create_task(later())
    trip = await rig.run(steps)
    assert task.done(), trip
    assert rig.circuit.all_off
    return trip


@pytest.mark.parametrize(
    ("load", "supply", "soc", "current", "frozen"),
    [
        ("siglent-sdl1000x", None, 0.06, -4.4, range(4)),
        ("rigol-dl3000", None, 0.06, -4.4, range(4)),
        ("siglent-sdl1000x", None, 0.06, -4.4, [1]),
        (None, "rigol-dp800", 0.97, 3.0, range(4)),
    ],
)
async def test_b1_the_meter_shows_a_frozen_board_before_a_cell_leaves_its_limits(
    tmp_path, load, supply, soc, current, frozen
):
    with bench(tmp_path, load, supply, soc=[0.5, soc, 0.5, 0.5]) as rig:
        steps = [{"current": current, "seconds": 3600}]
        trip = await run_with(rig, steps, 20, lambda: rig.circuit.freeze(frozen))
    assert (trip.exit_code, "the cells add up to" in str(trip)) == (Cause.STALE, True), trip
    low_v, high_v = rig.circuit.extremes_v
    assert LIMITS["cell_voltage_min"] < low_v < high_v < LIMITS["cell_voltage_max"]


@pytest.mark.parametrize(("load", "within_s"), [("siglent-sdl1000x", 2.0), ("rigol-dl3000", 2.5)])
async def test_b1_a_sudden_disagreement_of_two_volts_is_off_in_time(tmp_path, load, within_s):
    """The DL3000's meter lags by 1.4 s, and the other's is given 0.9 s."""
    with bench(tmp_path, load, None, period_s=0.5) as rig:
        wrong = dict.fromkeys(range(4), 2.75)
        steps = [{"current": -10.0, "seconds": 60}]
        trip = await run_with(rig, steps, 10.01, lambda: rig.circuit.seen_volts.update(wrong))
    assert (trip.exit_code, "add up to 11.00 V" in str(trip)) == (Cause.STALE, True), trip
    assert rig.rows().time_s[-1] <= 10.01 + within_s


async def test_b1_a_board_that_froze_long_ago_starts_nothing(tmp_path):
    with bench(tmp_path, soc=[0.5, -0.02, 0.5, 0.5]) as rig:
        rig.circuit.seen_volts = dict.fromkeys(range(4), 3.3)
        assert "may be frozen" in str(await rig.run([{"current": -1.0, "seconds": 5}]))
    assert rig.load.switched == []


async def test_b1_a_frozen_cell_under_a_trace_that_never_settles(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,current_a\n0,0\n1,-2\n2,-12\n")
    with bench(tmp_path, supply=None, period_s=0.5) as rig:
        trip = await run_with(rig, [{"trace": "t.csv", "repeat": 100}], 10, lambda: rig.circuit.freeze([2]))
    assert (trip.exit_code, "cell 3 has read" in str(trip)) == (Cause.STALE, True), trip
    assert rig.rows().time_s[-1] < 17


async def test_a_slow_board_that_misses_every_pulse_is_not_frozen(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,current_a\n0,0\n1,-1\n2,-7\n4,-1\n")
    with bench(tmp_path, supply=None, period_s=0.5, ideal_sensors=True) as rig:
        rig.pack["sources"][0]["period_s"] = 4
        assert await rig.run([{"trace": "t.csv", "repeat": 25}]) is None


@pytest.mark.parametrize("channels", [["voltages"], ["voltages", "current"]])
async def test_b1_on_the_plateau_the_charge_shows_it_with_or_without_a_sensor(tmp_path, channels):
    with bench(tmp_path, supply=None, period_s=10, cells=1) as rig:
        rig.pack["sources"][0]["channels"] = channels
        trip = await run_with(rig, [{"current": -4.4, "seconds": 3600}], 400, lambda: rig.circuit.freeze([0]))
    assert (trip.exit_code, "bms probe" in str(trip)) == (Cause.STALE, False), trip  # it names the cause
    assert 400 + 0.1 * 3600 < rig.rows().time_s[-1] < 440 + 0.15 * 3600


@pytest.mark.parametrize("step_v", [0.001, 0.01])
async def test_b1_a_quiet_board_at_rest_on_the_plateau_and_at_a_held_voltage(tmp_path, step_v):
    steps = [
        {"current": 0, "seconds": 600},
        {"current": 3.0, "until_voltage": 3.4},
        {"current": 3.0, "voltage": 3.41, "seconds": 600},
    ]
    with bench(tmp_path, None, period_s=10, cells=1, soc=0.35, ideal_sensors=True) as rig:
        rig.circuit.seen_step_v = step_v
        assert await rig.run(steps) is None


async def test_long_leads_a_diode_a_late_board_and_a_korad_near_its_setpoint_are_no_fault(tmp_path):
    rest = {"current": 0, "seconds": 4}
    steps = [{"current": current, "seconds": 8} for current in (-20.0, -0.5, -20.0)] + [rest]
    with bench(tmp_path, "rigol-dl3000", "siglent-spd3303x", 0.5, cells=2, leads_ohm=0.05) as rig:
        rig.circuit.seen_lag_s, rig.supply.diode_v = 1.9, 0.5
        assert await rig.run([*steps, {"current": 1.0, "seconds": 8}]) is None
    with bench(tmp_path / "korad", None, "korad-ka3005p", cells=1, soc=0.97) as rig:
        rig.tables["cycler"]["supply"]["period_s"] = 4  # each of its replies takes real time
        assert await rig.run([{"current": 0.0, "seconds": 4}, {"current": 2.0, "seconds": 24}]) is None
        assert rig.circuit.pack_v < rig.supply.own_limit_v - 0.15
