"""Each kind of step and each way of ending, on simulated time."""

import numpy as np
import pytest

from bms.config.loading import load_config
from bms.cycler.session import Session
from bms.cycler.trips import Cause
from bms.errors import LogError
from tests.cycler.rig import LIMITS, Rig, bench
from tests.emulators.wire import Fault


def charge_ah(log):
    return float(np.diff(log.time_s) @ log.current_a[1:] / 3600)


def changes(log):
    """The time and current of each row after which the current changes."""
    ends = np.flatnonzero(np.diff(log.current_a, append=np.inf))
    return list(zip(log.time_s[ends].tolist(), log.current_a[ends].tolist(), strict=True))


def stayed_inside(rig):
    low_v, high_v = rig.circuit.extremes_v
    return LIMITS["cell_voltage_min"] <= low_v and high_v <= LIMITS["cell_voltage_max"]


async def test_rows_end_with_the_steps_and_carry_the_charge_that_flowed(tmp_path):
    pulse = [{"current": -4.0, "seconds": 10.5}, {"current": 0, "seconds": 5}]
    with bench(tmp_path) as rig:
        assert await rig.run([{"repeat": 2, "steps": pulse}, {"current": 2.0, "until_ah": 0.01}]) is None
    log, plant = rig.rows(), rig.circuit.plant
    assert changes(log) == [(0, 0), (10.5, -4), (15.5, 0), (26, -4), (31, 0), (49, 2)]
    assert np.isfinite(log.voltages).all()
    assert charge_ah(log) == pytest.approx((plant.soc[0] - 0.6) * plant.capacity_ah[0], abs=2e-4)
    assert rig.load.complaints == rig.supply.complaints == []


async def test_a_load_goes_from_one_current_to_the_next_without_a_break(tmp_path):
    with bench(tmp_path, supply=None) as rig:
        assert await rig.run([{"current": current, "seconds": 3} for current in (-1, -4, -2)]) is None
    assert changes(rig.rows())[1:] == [(3, -1), (6, -4), (9, -2)]
    assert len(rig.load.switched) == 2


@pytest.mark.parametrize("load", ["siglent-sdl1000x", "ea-psb"])
async def test_the_weakest_cell_ends_a_discharge_even_at_the_limit_itself(tmp_path, load):
    with bench(tmp_path, load, None, soc=[0.5, 0.03, 0.5, 0.5]) as rig:
        assert await rig.run([{"current": -4.4, "until_voltage": 2.3}]) is None
    assert rig.rows().voltages[-1, 1] < 2.45
    assert stayed_inside(rig)


async def test_a_meter_that_is_slow_to_renew_neither_trips_nor_loses_charge(tmp_path):
    pulse = [{"current": -4.0, "seconds": 3}, {"current": 0, "seconds": 1}]
    with bench(tmp_path, "rigol-dl3000", None, 0.5) as rig:
        assert await rig.run([{"repeat": 12, "steps": pulse}]) is None
    assert charge_ah(rig.rows()) == pytest.approx(-12 * 4 * 3 / 3600)


async def test_a_load_that_stops_itself_under_a_pulse_ends_the_step_but_a_hand_ends_the_run(tmp_path):
    rest, guard = {"current": 0, "seconds": 3}, {"seconds": 4, "until_voltage": 2.5}
    steps = [rest, {"current": -10, **guard}, rest, {"current": -30, **guard}, rest, {"current": -2, **guard}]
    with bench(tmp_path, "rigol-dl3000", None, 0.5, cells=1, leads_ohm=0.04) as rig:
        rig.load.ignores = lambda _: rig.load.amperes == -2 and rig.load.switch(False)
        assert "switched itself off" in str(await rig.run(steps))
    assert [values["SOUR:BATT:LEV:IMM"] for _, on, values in rig.load.switched if on] == [10, 30, 2]


@pytest.mark.parametrize("load", ["siglent-sdl1000x", "rigol-dl3000"])
async def test_long_leads_end_a_step_at_the_cut_off_and_do_not_trip(tmp_path, load):
    with bench(tmp_path, load, None, cells=1, soc=0.03, leads_ohm=0.05) as rig:
        assert await rig.run([{"current": -4.0, "until_voltage": 2.35}]) is None
    assert rig.rows().voltages[-1, 0] == pytest.approx(2.55, abs=0.05)


@pytest.mark.parametrize(
    ("soc", "current", "volts"), [([0.98], 3.0, 3.6), ([0.7, 0.98], 3.0, 3.65), ([0.03, 0.5], -3.0, 2.6)]
)
async def test_a_held_voltage_is_that_of_the_leading_cell(tmp_path, soc, current, volts):
    with bench(tmp_path, cells=len(soc), soc=soc) as rig:
        assert await rig.run([{"current": current, "voltage": volts, "until_current": 0.2}]) is None
    log, held = rig.rows(), min(volts, 3.63)
    assert abs(log.current_a[-1]) <= 0.21
    assert abs(log.voltages[-1] - held).min() < 0.01
    assert stayed_inside(rig)


async def test_a_supply_with_a_lead_off_does_not_pass_for_a_full_pack(tmp_path):
    with bench(tmp_path, leads_ohm=0) as rig:
        rig.supply.gain, show = 0.0, rig.supply.show
        rig.supply.show = lambda value, unit="": show(14.4 if unit == "V" else value)
        trip = await rig.run([{"current": 0.25, "voltage": 3.6, "until_current": 0.1}])
    assert trip.exit_code == Cause.CURRENT


async def test_a_pulse_that_would_pass_the_limit_is_left_out(tmp_path):
    rest, guard = {"current": 0, "seconds": 5}, {"seconds": 2, "until_voltage": 3.6}
    with bench(tmp_path, "ea-psb", "ea-psb", cells=2, soc=[0.5, 1.0]) as rig:
        assert await rig.run([rest, {"current": 5, **guard}, rest, {"current": 22, **guard}]) is None
    assert rig.rows().current_a.max() == 5
    assert stayed_inside(rig)


@pytest.mark.parametrize("soc", [0.02, 0.09, 0.14, 0.97])
async def test_the_identify_pulses_do_not_trip_on_a_cell_near_its_end(tmp_path, soc, period_s=2):
    with bench(tmp_path, "ea-psb", "ea-psb", period_s, soc=[0.5, 0.5, soc, 0.5]) as rig:
        rig.pack["limits"] = LIMITS | {"cell_voltage_min": 2.5}
        steps = Session(load_config(rig.config), "identify").plan.profile.steps[9:25]
        keys = ("current", "seconds", "until_voltage")
        pulses = [{k: getattr(step, k) for k in keys if getattr(step, k) is not None} for step in steps]
        assert await rig.run(pulses) is None
    assert rig.rows().current_a.min() < -5


async def test_a_trace_on_a_bidirectional_instrument(tmp_path):
    (tmp_path / "trace.csv").write_text("time_s,current_a\n0,0\n2,-5\n3,-10\n5,4\n6,0\n")
    with bench(tmp_path, "ea-psb", "ea-psb") as rig:
        assert await rig.run([{"trace": "trace.csv", "scale": 2, "repeat": 2}]) is None
    assert changes(rig.rows())[1:] == [
        (2, -10),
        (3, -20),
        (5, 8),
        (6, 0),
        (8, -10),
        (9, -20),
        (11, 8),
        (12, 0),
    ]
    assert rig.load.complaints == []
    assert not rig.load.remote


@pytest.mark.parametrize("supply", [None, "simulated"])
async def test_us06_from_full_on_the_simulated_instruments(tmp_path, supply):
    with bench(tmp_path, None, None) as rig:
        rig.pack["sources"] = [{"driver": "simulated", "soc": 1.0}]
        table = {"driver": "simulated", "period_s": 1}
        rig.tables["cycler"] = {"load": table} | ({"supply": table} if supply else {})
        assert await rig.run("us06") is None
    log = rig.rows()
    if supply:
        assert log.time_s[-1] == pytest.approx(3620)
    else:  # with nothing regenerated, the weak cell sags to the end voltage in the last cycle
        assert log.time_s[-1] > 3010
        assert np.nanmin(log.voltages) < 2.71
    assert log.current_a.min() == pytest.approx(-0.95 * 44)
    assert (log.current_a.max() > 10) == bool(supply)


async def test_us06_ends_without_a_trip_when_a_cell_runs_empty(tmp_path):
    with bench(tmp_path, "ea-psb", "ea-psb", soc=0.2) as rig:
        assert await rig.run("us06") is None
    assert rig.rows().time_s[-1] < 1800
    assert stayed_inside(rig)


async def test_one_cell_with_nothing_but_instruments(tmp_path):
    steps = [{"current": -2.0, "seconds": 1.5}, {"current": 2.0, "seconds": 3.5}]
    with Rig(tmp_path, "korad-kel103", "korad-ka3005p", cells=1, period_s=0.5) as rig:  # in real time
        rig.pack["sources"] = [rig.tables["cycler"]["load"]]
        assert await rig.run(steps) is None
        assert rig.session.service.packs["bench"].readings().current in (0, 2)
    assert rig.load.complaints == rig.supply.complaints == []
    assert (rig.rows().current_a.min(), rig.rows().current_a.max()) == (-2, 2)


async def test_nothing_is_switched_on_while_another_current_flows(tmp_path):
    with bench(tmp_path) as rig:
        rig.circuit.stray_a = -3
        rig.circuit.step(0)
        assert (await rig.run([{"current": -1.0, "seconds": 5}])).exit_code == Cause.CURRENT
    assert rig.load.switched == []


async def test_more_cells_than_are_watched(tmp_path):
    with bench(tmp_path) as rig:
        rig.pack["cells"] = 3
        rig.board.device.pack = type("Three", (), {"voltages": [3.3] * 3, "current": 0, "temperatures": []})
        assert "more cells" in str(await rig.run([{"current": -1.0, "seconds": 5}]))
    assert rig.load.switched == []


async def test_nothing_is_switched_on_while_a_cell_is_not_read(tmp_path):
    with bench(tmp_path) as rig:
        rig.board.fault, rig.pack["sources"][0]["timeout_s"] = Fault.SILENCE, 0.02
        assert (await rig.run([{"current": -1.0, "seconds": 5}])).exit_code == Cause.STALE
    assert rig.load.switched == []
    assert not rig.log.exists()


async def test_a_tripped_run_resumes_where_it_stopped_and_no_log_is_overwritten(tmp_path):
    steps = [
        {"current": -1.0, "seconds": 20},
        {"current": -3.6, "until_ah": 0.1},
        {"current": 0, "seconds": 5},
    ]
    with bench(tmp_path) as rig:
        rig.load.garbles = lambda command: "MEAS" in command and rig.clock.now() > 60
        assert (await rig.run(steps)).exit_code == Cause.INSTRUMENT
        before, rig.load.garbles = rig.log.read_text(), lambda command: False
        for again, resume, message in ((steps, False, "--resume"), (steps[:2], True, "other steps")):
            rig.circuit.advance()
            rig.load.switch(True)  # as a kill would leave it
            with pytest.raises(LogError, match=f"(?s){message}.*confirmed off"):
                await rig.run(again, resume)
            assert not rig.load.on
        assert rig.log.read_text() == before
        assert await rig.run(steps, resume=True) is None
        after = rig.log.read_text()
        assert await rig.run(steps, resume=True) is None
    assert after.startswith(before)
    assert rig.log.read_text() == after
    assert charge_ah(rig.rows()) == pytest.approx(-0.1 - 20 / 3600, abs=0.0011)
