"""The engine's arithmetic, against filterpy and on any input."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bms
from bms.config.model_files import load_model
from bms.estimator.scheduler import Scheduler
from bms.us06 import us06_current
from drivers.simulated.plant import Plant
from tests.estimator.bench import model
from tests.estimator.reference import PackFilter
from tests.plant_logs import drive

INTERPRETED = """
import bms, numpy as np
for _ in range(2):
    track = bms.estimate_soc(bms.make_log(*np.load("log.npz").values()), bms.load_model("a123-ahr32113"))
np.save("out.npy", [track.soc, track.soc_std])
"""


def test_the_engine_agrees_with_filterpy():
    cell, plant = model(), Plant(cells=3, soc=0.8)
    scheduler, reference = Scheduler([cell] * 3, None, 0.78, 0.03), PackFilter(cell, 3, 0.78, 0.03)
    scheduler.record(0.0, current=0.0, temperature_c=cell.tables[0].temperature_c + 1)
    scheduler.record(0.0, temperature_c=cell.tables[0].temperature_c)
    for second, amperes in enumerate(us06_current().tolist(), 1):
        plant.step(amperes, 1.0)
        voltages, current = plant.measured_voltages(), plant.measured_current()
        scheduler.record(second, voltages, current)
        scheduler.serve(second)
        reference.step(1.0, current, voltages, worth=1 if second == 1 else None)  # the first is independent
    ours = filters(scheduler)
    for found, expected in zip(ours, [reference.typical, *reference.cells], strict=True):
        mean, covariance = found.moments()
        assert mean == pytest.approx(expected.x[:, 0], abs=1e-7)
        assert covariance == pytest.approx(expected.P, rel=1e-6, abs=1e-12)


def test_interpreted_it_says_so_once_and_gives_the_same(tmp_path):
    shutil.copytree(Path(bms.__file__).parent, tmp_path / "bms", ignore=shutil.ignore_patterns("*.so"))
    log, gap = drive(4)[0], 3600 * (np.arange(200) > 150)
    np.savez(tmp_path / "log.npz", log.time_s[:200] + gap, log.current_a[:200], log.voltages[:200])
    done = subprocess.run([sys.executable, "-c", INTERPRETED], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("runs interpreted")) == (0, 1), done.stderr
    track = bms.estimate_soc(bms.make_log(*np.load(tmp_path / "log.npz").values()), model())
    assert np.load(tmp_path / "out.npy") == pytest.approx(np.array([track.soc, track.soc_std]), abs=1e-9)


def filters(scheduler):
    return [
        each
        for group in scheduler.groups
        for each in (*group.typical.bank.filters, *(cell.filter for cell in group.cells))
    ]


ANYTHING = st.floats() | st.sampled_from([0.0, 1e-300, 1e300])
VOLTAGE = st.floats(0, 6) | st.floats(3.2, 3.4) | ANYTHING
SAMPLE = st.tuples(
    st.sampled_from([-5.0, 0.0, 1e-9, 0.01, 1.0, 60.0, 1e5, 1e9]),
    st.tuples(*[VOLTAGE] * 5),
    st.none() | st.floats(-900, 900) | st.floats(-5, 5) | ANYTHING,
    st.none() | st.floats(-70, 130) | ANYTHING,
    st.integers(1, 8),
)
MIXED = [*[model()] * 3, model("panasonic-18650pf"), load_model("generic-lfp", capacity_ah=5)]


@given(st.lists(SAMPLE, max_size=25), st.none() | st.floats(0, 1), st.none() | st.floats(0, 1))
def test_no_input_gives_nan_or_a_covariance_that_is_not_positive(samples, guess, guess_std):
    scheduler, time = Scheduler(MIXED, 2, guess, guess_std), 0.0
    for seconds, voltages, current, temperature, repeats in samples:
        for _ in range(repeats):
            time += seconds
            scheduler.record(time, voltages, current, temperature)
            scheduler.serve(time)
        for each in filters(scheduler):
            mean, covariance = each.moments()
            assert np.isfinite(mean).all()
            np.linalg.cholesky(covariance)
        estimate = scheduler.estimate(time)
        values = [
            *vars(estimate.cells).values(),
            *(v for v in vars(estimate).values() if isinstance(v, float)),
        ]
        assert all(np.isfinite(value).all() for value in values)
        assert ((estimate.cells.soc >= 0) & (estimate.cells.soc <= 1) & (estimate.cells.soc_std > 0)).all()
        assert 0 <= estimate.soc <= 1
    Scheduler(MIXED).restore(scheduler.snapshot(time), 60.0)
