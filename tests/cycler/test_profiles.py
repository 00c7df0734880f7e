"""Profile files, the built-in profiles, and what a plan refuses."""

from dataclasses import replace
from pathlib import Path

import pytest

from bms.cell.limits import Limits
from bms.cycler.builtin import BUILT_IN, find_profile
from bms.cycler.envelope import Envelope
from bms.cycler.plan import make_plan
from bms.cycler.process import dry_run
from bms.cycler.trace import read_trace
from bms.errors import ConfigError
from bms.hardware import Ratings

EXAMPLES = Path(__file__).parents[2] / "examples"
LIMITS = Limits(cell_voltage_min=2.5, cell_voltage_max=3.65, charge_current_max=5, discharge_current_max=40)
ENVELOPE = Envelope((LIMITS,) * 4, 4.4, Ratings(30, 150, 200, 0.3), Ratings(3, 30, 90, 0.3))


def plan(tmp_path, step, envelope=ENVELOPE):
    (tmp_path / "fast.csv").write_text("time_s,current_a\n0,0\n0.1,-1\n0.2,-2\n")
    (path := tmp_path / "p.toml").write_text(f"steps = [{{current = 0, seconds = 1}}, {{{step}}}]")
    return make_plan(find_profile(str(path), envelope), envelope)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("current = -1", "no end"),
        ("current = -1, second = 5", "Did you mean 'seconds'"),
        ("current = true, seconds = 5", "not true or false"),
        ("current = nan, seconds = 5", "finite"),
        ("current = 0, until_voltage = 3.3", "a rest takes no until_voltage"),
        ("current = -1, trace = 'fast.csv'", "give one of"),
        ("current = 1, until_current = 2", "smaller than current"),
        ("repeat = 1000, steps = [{repeat = 1000, current = 0, seconds = 1}]", "100,000 steps"),
        ("current = -41, seconds = 5", "discharge_current_max = 40"),
        ("current = 4, seconds = 5", "supply is rated for 3 A"),
        ("current = -20, seconds = 5", "292 W"),
        ("current = -1, until_voltage = 10", "voltage of one cell"),
        ("current = 1, voltage = 3.7, until_current = 0.1", "outside the limits"),
        ("trace = 'fast.csv'", "takes 0.3 s to change"),
    ],
)
def test_a_refusal_names_the_step_and_the_cause(tmp_path, step, message):
    with pytest.raises(ConfigError, match=rf"p\.toml: steps\[2\].*{message}"):
        plan(tmp_path, step)


def test_a_charge_needs_a_supply_that_reaches_the_pack(tmp_path):
    with pytest.raises(ConfigError, match="needs a supply"):
        plan(tmp_path, "current = 1, seconds = 5", replace(ENVELOPE, supply=None))
    with pytest.raises(ConfigError, match="rated for 30 V"):
        plan(tmp_path, "current = 1, seconds = 5", replace(ENVELOPE, limits=(LIMITS,) * 9))


def test_every_step_gets_a_longest_time_and_ends_inside_the_limits(tmp_path):
    step = plan(tmp_path, "current = -4.4, until_voltage = 2.5").profile.steps[1]
    assert (step.until_voltage, step.max_seconds) == (2.52, 5460)
    step = plan(tmp_path, "current = 1, until_voltage = 3.6, until_current = 0.1").profile.steps[1]
    assert (step.voltage, step.until_voltage) == (3.6, None)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("capacity_ah", [0.2, 4.4, 280])
def test_built_in_profiles_fit_any_cell_and_instrument(name, capacity_ah):
    envelope = replace(ENVELOPE, capacity_ah=capacity_ah)
    made = make_plan(find_profile(name, envelope), envelope)
    assert 0 < made.peak_a(-1) <= min(10 * capacity_ah, 200 / 14.6)
    assert 0 < made.peak_a(1) <= 3


def test_the_paper_profile_is_the_papers():
    steps = [(step.current, step.seconds) for step in find_profile("paper", ENVELOPE).steps]
    assert steps == [(0.4, None), (0, 43200), (-0.4, 21600), (0, 43200), (0.4, 21600), (0, 43200)]


def test_a_built_in_profile_needs_a_capacity_and_its_name():
    with pytest.raises(ConfigError, match="capacity_ah"):
        find_profile("identify", replace(ENVELOPE, capacity_ah=None))
    with pytest.raises(ConfigError, match="Did you mean 'identify'"):
        find_profile("identity", ENVELOPE)


@pytest.mark.parametrize(
    "data",
    [
        b"Test Time / s,Current / A\n10,0\n11.5,-2.5\n",
        "A drive\r\n\r\nCurrent (A);Time [s]\r\n0;10\r\n;\r\n-2,5;11,5\r\n".encode("utf-16"),
    ],
)
def test_a_trace(tmp_path, data):
    (path := tmp_path / "t.csv").write_bytes(data)
    trace = read_trace(path)
    assert (trace.ends_s.tolist(), trace.currents_a.tolist()) == ([1.5], [-2.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,current_mA\n0,0\n1,500\n", "amperes"),
        ("time_s,current_a\n0,0\n1,2,5\n", "line 3"),
        ("time_s,current_a\n0,0\n1,\n", "line 3"),
        ("time_s,current_a\n5,0\n1,1\n", "goes back"),
        ("time_s,current_a\n0,1\n", "two rows"),
    ],
)
def test_a_doubtful_trace_is_refused(tmp_path, text, message):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(ConfigError, match=message):
        read_trace(path)


@pytest.mark.parametrize("config", sorted(EXAMPLES.glob("cycler*.toml")), ids=lambda path: path.name)
def test_the_examples_plan(config):
    for profile in [*BUILT_IN, *sorted(EXAMPLES.glob("profiles/*.toml"))]:
        assert "peak power" in dry_run(config, str(profile))[-1]
