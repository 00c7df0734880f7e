import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from bms.logs.reader import read_log
from drivers.simulated import physics
from drivers.simulated.electrodes import V_MAX, V_MIN, equilibrium_voltage
from drivers.simulated.plant import CURRENT_OFFSET_A, Plant

DAY_S = 86400


def test_soc_and_capacity_lie_between_the_stated_voltages():
    plant = Plant(cells=1)
    assert plant.voltages[0] == pytest.approx(V_MAX, abs=1e-3)
    plant.step(-0.4, plant.capacity_ah[0] / 0.4 * 3600)
    assert plant.soc[0] == pytest.approx(0, abs=1e-9)
    assert Plant(cells=1, soc=0).voltages[0] == pytest.approx(V_MIN, abs=1e-3)
    assert (np.diff(equilibrium_voltage(np.linspace(-0.03, 1.03, 2000))) > 0).all()


def test_a_slow_discharge_between_usual_cut_offs_gives_the_capacity_within_one_percent():
    for low_v in (2.0, 2.5):
        plant = Plant(cells=1, soc=0.97)
        while plant.voltages[0] < 3.6:
            plant.step(0.4, 10)
        full = plant.soc[0]
        plant.step(-0.4, 10 * 3600)
        while plant.voltages[0] > low_v:
            plant.step(-0.4, 10)
        assert full - plant.soc[0] == pytest.approx(1, abs=0.01)


def test_the_rested_voltage_remembers_the_direction():
    down, up = Plant(cells=1, soc=0.8), Plant(cells=1, soc=0.2)
    for plant, current_a in ((down, -4.4), (up, 4.4)):
        plant.step(current_a, 1080)
        plant.step(0, DAY_S)
    assert down.soc == pytest.approx(up.soc)
    assert 0.03 < up.voltages[0] - down.voltages[0] < 0.045
    assert (up.voltages + down.voltages) / 2 == pytest.approx(equilibrium_voltage(up.soc), abs=1e-4)


def pulse_resistance(current_a, **options):
    plant = Plant(cells=1, soc=0.5, **options)
    rested_v = plant.voltages[0]
    plant.step(current_a, 1)
    return (plant.voltages[0] - rested_v) / current_a


def test_resistance_falls_with_current_and_rises_in_the_cold():
    assert 0.003 < pulse_resistance(-44) < 0.97 * pulse_resistance(-2) < 0.005
    assert 1.5 < pulse_resistance(-2, ambient_c=5) / pulse_resistance(-2) < 2.3


def test_a_hard_discharge_warms_the_cell_and_it_cools_again():
    plant = Plant(cells=1)
    plant.step(-44, 240)
    assert 33 < plant.temperature_c[0] < 45
    plant.step(0, DAY_S)
    assert plant.temperature_c[0] == pytest.approx(25)


@pytest.mark.parametrize("seconds", [10, 60, 1000])
def test_the_surface_lead_agrees_with_finite_volumes_in_a_sphere(seconds):
    shells, diffusion_s, c_rate = 150, physics.DIFFUSION_S[0], 0.1
    edges = np.linspace(0, 1, shells + 1)
    volumes = np.diff(edges**3) / 3
    difference = np.diff(np.eye(shells), axis=0)
    flow = -difference.T @ (difference * (edges[1:-1] ** 2 * shells / diffusion_s)[:, None])
    system = np.zeros((shells + 1, shells + 1))
    system[:-1, :-1] = flow / volumes[:, None]
    system[-2, -1] = c_rate / 3600 / 3 / volumes[-1]
    profile = expm(system * seconds)[:-1, -1]
    lead = 1.5 * profile[-1] - 0.5 * profile[-2] - c_rate * seconds / 3600

    cells = physics.Cells(np.ones(1), np.ones(1), 25.0)
    state = physics.advance(cells, physics.rested(cells, np.full(1, 0.5)), c_rate, seconds)
    assert state.lags[:3].sum() == pytest.approx(lead, rel=0.04)


def test_one_long_step_agrees_with_many_short_ones():
    coarse, fine = Plant(cells=3), Plant(cells=3)
    for current_a, seconds in ((-8.8, 900), (0, 100), (22, 30)):
        coarse.step(current_a, seconds)
        for _ in range(seconds * 2):
            fine.step(current_a, 0.5)
        assert coarse.soc == pytest.approx(fine.soc)
        assert coarse.voltages == pytest.approx(fine.voltages, abs=0.002)


@given(st.lists(st.tuples(st.floats(-500, 500), st.floats(0, 1e7)), max_size=5), st.floats(-30, 60))
def test_no_abuse_makes_it_other_than_finite(steps, ambient_c):
    plant = Plant(cells=2, soc=0.5, ambient_c=ambient_c)
    for current_a, seconds in steps:
        plant.step(current_a, seconds)
        assert ((plant.voltages >= 0) & (plant.voltages <= 5)).all()
        assert (np.isfinite(plant.temperature_c) & (plant.temperature_c > ambient_c - 1e-6)).all()


@pytest.mark.parametrize(("soc", "volts", "limit_a", "end_soc"), [(0.9, 3.6, 4.4, 1), (0.1, 2.5, -4.4, 0)])
def test_a_held_voltage_tapers_the_current_at_either_end(soc, volts, limit_a, end_soc):
    plant = Plant(cells=1, soc=soc)
    assert plant.current_to_hold(volts, limit_a, 10) == limit_a
    for _ in range(70):
        plant.step(plant.current_to_hold(volts, limit_a, 10), 10)
    assert plant.voltages[0] == pytest.approx(volts, abs=1e-3)
    assert 0 < plant.current_a / limit_a < 0.05
    assert plant.soc[0] == pytest.approx(end_soc, abs=0.01)


@pytest.mark.parametrize("cells", [2, 18, 5000])
def test_one_cell_is_clearly_the_weakest(cells):
    plant = Plant(cells)
    least, next_least = np.sort(plant.capacity_ah)[:2]
    assert least < 0.92 * next_least
    assert plant.capacity_ah.argmin() == plant.resistance_scale.argmax() == plant.weak_cell - 1


def test_sensors_have_noise_steps_and_offsets_and_repeat_with_the_seed():
    plant = Plant(soc=0.5)
    volts = np.array([plant.measured_voltages() for _ in range(1000)])
    assert volts * 1000 == pytest.approx(np.rint(volts * 1000))
    assert volts.std(axis=0) == pytest.approx(0.00058, rel=0.2)
    assert 0.0002 < (volts.mean(axis=0) - plant.voltages).std() < 0.001
    offset_a = np.mean([plant.measured_current() for _ in range(1000)])
    assert offset_a == pytest.approx(CURRENT_OFFSET_A, rel=0.15)
    assert (Plant(soc=0.5).measured_voltages() == volts[0]).all()
    assert (Plant(seed=1).capacity_ah != plant.capacity_ah).any()

    exact = Plant(ideal_sensors=True, spread=False)
    assert (exact.measured_voltages() == exact.voltages[0]).all()
    assert exact.measured_current() == 0


def test_a_slow_discharge_looks_like_a_real_a123_cell(shared):
    log = read_log(shared / "data/cells/a123-26650/slow_25C.bdf.csv.gz")
    discharge = np.flatnonzero(log.current_a[: log.voltages[:, 0].argmin()] < -0.05)
    removed = -np.cumsum(log.current_a[discharge] * np.diff(log.time_s)[discharge - 1]) / 3600
    plant, errors_v = Plant(cells=1), []
    for depth in np.arange(0.02, 0.9, 0.02):
        plant.step(-4.4 / 30, 0.02 * 30 * 3600)
        errors_v.append(plant.voltages[0] - np.interp(depth * 2.59, removed, log.voltages[discharge, 0]))
    assert np.sqrt(np.mean(np.square(errors_v))) < 0.008
