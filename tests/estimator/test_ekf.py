"""The engine's arithmetic, against filterpy and on any input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.config.model_files import load_model
from bms.estimator.registers import covariance
from bms.estimator.scheduler import Scheduler
from bms.us06 import us06_current
from drivers.simulated.plant import Plant
from tests.estimator.bench import model
from tests.estimator.reference import CellFilter


def test_the_engine_agrees_with_filterpy():
    cell, plant = model(), Plant(cells=3, soc=0.8)
    scheduler = Scheduler([cell] * 3, initial_soc=0.78, initial_soc_std=0.03)
    references = [CellFilter(cell, 0.78, 0.03, first_current=0.0) for _ in range(3)]
    scheduler.record(0.0, current=0.0, temperature_c=cell.tables[0].temperature_c + 1)
    scheduler.record(0.0, temperature_c=cell.tables[0].temperature_c)
    for index, amperes in enumerate(us06_current().tolist()):
        # The first voltage of all counts as an independent one, which is what ten seconds make it.
        seconds = 1.0 if index else 10.0
        plant.step(amperes, seconds)
        voltages, current = plant.measured_voltages(), plant.measured_current()
        scheduler.record(index + 10.0, voltages, current)
        scheduler.serve(index + 10.0)
        for reference, voltage in zip(references, voltages, strict=True):
            reference.step(seconds, current, voltage)
    stored = scheduler.snapshot(609.0)
    for index, reference in enumerate(references):
        assert stored["state"][index] == pytest.approx(reference.x[:, 0], abs=1e-7)
        assert stored["covariance"][index] == pytest.approx(reference.P, rel=1e-6, abs=1e-12)


ANYTHING = st.floats() | st.sampled_from([0.0, 1e-300, 1e300])
VOLTAGE = st.floats(0, 6) | st.floats(3.2, 3.4) | ANYTHING
SAMPLE = st.tuples(
    st.sampled_from([-5.0, 0.0, 1e-9, 0.01, 1.0, 60.0, 1e5, 1e9]),
    st.tuples(VOLTAGE, VOLTAGE, VOLTAGE),
    st.none() | st.floats(-900, 900) | st.floats(-5, 5) | ANYTHING,
    st.none() | st.floats(-70, 130) | ANYTHING,
    st.integers(1, 8),
)
MIXED = [model(), model("panasonic-18650pf"), load_model("generic-lfp", capacity_ah=5)]


@given(st.lists(SAMPLE, max_size=25), st.none() | st.floats(0, 1), st.none() | st.floats(0, 1))
def test_no_input_gives_nan_or_a_covariance_that_is_not_positive(samples, guess, guess_std):
    scheduler, time = Scheduler(MIXED, 2, guess, guess_std), 0.0
    for seconds, voltages, current, temperature, repeats in samples:
        for _ in range(repeats):
            time += seconds
            scheduler.record(time, voltages, current, temperature)
            scheduler.serve(time)
        store = scheduler.store
        for block in (store.singles[:, :, ~store.banked], store.banks[:, :, store.banked]):
            assert np.isfinite(block).all()
            np.linalg.cholesky(covariance(block).T)
        estimate = scheduler.estimate(time)
        values = [
            *vars(estimate.cells).values(),
            *(v for v in vars(estimate).values() if isinstance(v, float)),
        ]
        assert all(np.isfinite(value).all() for value in values)
        assert ((estimate.cells.soc >= 0) & (estimate.cells.soc <= 1) & (estimate.cells.soc_std > 0)).all()
        assert 0 <= estimate.soc <= 1
    Scheduler(MIXED).restore(scheduler.snapshot(time), 60.0)
