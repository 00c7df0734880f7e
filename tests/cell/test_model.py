"""The model's equations against an independent solver, and its file."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bms.cell.capacitance import capacitance
from bms.cell.equations import branch
from bms.cell.model import CellModel
from bms.cell.simulate import simulate
from bms.config.model_files import builtin_names, load_model, save_model
from bms.errors import ModelError
from bms.logs.log import Log
from bms.replay.track import estimate
from tests.plant_logs import MODEL, drive

# The paper's plain model: a capacitor of 9,000 F up to 3.4 V and 4,500 F above, two RC groups and a resistor.
PLAIN = CellModel.model_validate(
    {
        "format_version": 1,
        "name": "plain",
        "capacity_ah": 2,
        "v_min": 3.0,
        "v_max": 4.2,
        "nominal_voltage": 3.2,
        "limits": {
            "cell_voltage_min": 2.5,
            "cell_voltage_max": 4.3,
            "charge_current_max": 9,
            "discharge_current_max": 9,
        },
        "soc": [0, 0.5, 1],
        "elements": [{"tau_s": tau, "identified_a": [-9, 9]} for tau in (0, 10, 300)],
        "tables": [
            {
                "temperature_c": 25,
                "v_qst": [3.0, 3.4, 4.2],
                "hysteresis_v": [0, 0, 0],
                "resistance_ohm": [[0.01] * 3, [0.02] * 3, [0.03] * 3],
            }
        ],
        "rest_error_v": [0.001] * 3,
        "load_error": [0.01] * 3,
    }
)


@pytest.fixture(scope="module")
def solved():
    """The paper's differential equations, in its own state V_qst, over uneven rows."""
    random = np.random.default_rng(0)
    seconds, current = random.uniform(1, 60, 80), random.uniform(-5, 2, 80)
    state, voltages = [3.8, 0, 0], [3.8]
    for length, amperes in zip(seconds, current, strict=True):

        def rates(_, v, i=amperes):
            return [i / (4500 if v[0] > 3.4 else 9000), (0.02 * i - v[1]) / 10, (0.03 * i - v[2]) / 300]

        state = solve_ivp(rates, (0, length), state, rtol=1e-10, atol=1e-12).y[:, -1]
        voltages.append(state.sum() + 0.01 * amperes)
    assert state[0] < 3.4
    return Log(np.cumsum([0, *seconds]), np.array([0, *current]), np.array(voltages)[:, None])


def test_the_papers_plain_model_is_a_special_case(solved):
    assert simulate(PLAIN, solved, 0.75).voltage == pytest.approx(solved.voltages[:, 0], abs=1e-6)


def test_the_same_engine_runs_the_plain_model(solved):
    truth = simulate(PLAIN, solved, 0.75).soc
    assert estimate(solved, PLAIN, 0.3).soc[20:, 0] == pytest.approx(truth[20:], abs=0.005)


def test_capacitance_is_the_slope_of_charge_over_voltage():
    volts, farads = capacitance(np.array(PLAIN.soc), np.array(PLAIN.tables[0].v_qst), 2.0)
    assert np.interp([3.2, 3.8], volts, farads) == pytest.approx([9000, 4500])


def test_hysteresis_crosses_in_its_span_and_stops_at_the_branches():
    assert branch(np.array([0.5, 0.3, 0.35, 0.4, 0.6]), span=0.1) == pytest.approx([0, -1, 0, 1, 1])


def test_a_scaled_model_is_so_many_cells_in_parallel():
    log, one = drive()[0], load_model(MODEL)
    tenfold = Log(log.time_s, 10 * log.current_a, log.voltages, log.temperature_c)
    scaled = load_model(MODEL, capacity_ah=10 * one.capacity_ah)
    assert simulate(scaled, tenfold, 0.9).voltage == pytest.approx(simulate(one, log, 0.9).voltage)


def test_an_unknown_current_is_not_held_across_a_gap():
    log = Log(np.array([0, 36, 36_000.0]), np.array([0, -2, np.nan]), np.full((3, 1), 3.5))
    assert simulate(PLAIN, log, 0.5).soc == pytest.approx([0.5, 0.49, 0.49])


@pytest.mark.parametrize("name", builtin_names())
def test_a_model_comes_back_from_its_file_unchanged(name, tmp_path):
    model = load_model(name, capacity_ah=7)
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == model
    assert "SIMULATED" in model.description or "doi:" in model.description


def test_a_generic_model_needs_a_capacity():
    with pytest.raises(ModelError, match="capacity_ah"):
        load_model("generic-lfp")
