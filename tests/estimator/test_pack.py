"""The pack's figures, against the simulated pack's truth."""

import numpy as np
import pytest

from bms.estimator.scheduler import Scheduler
from tests.estimator.bench import Bench, model


def known(soc):
    return Bench(len(soc), np.array(soc), guess=np.array(soc), guess_std=0.001, spread=False)


def test_pack_soc_is_what_can_be_used():
    bench = known([0.3, 0.5, 0.6])
    bench.step(0, 1)
    estimate = bench.estimate
    assert estimate.soc == pytest.approx(0.3 / (0.3 + 0.4), abs=0.002)
    assert estimate.remaining_ah == pytest.approx(0.3 * 4.4, abs=0.01)
    assert estimate.headroom_ah == pytest.approx(0.4 * 4.4, abs=0.01)
    assert estimate.imbalance_ah == pytest.approx(0.3 * 4.4, abs=0.01)
    assert estimate.cells.soc_std.min() <= estimate.soc_std < 0.01


def test_remaining_energy_is_what_a_slow_discharge_gives():
    bench = known([0.5, 0.7])
    bench.step(0, 1)
    promised, given = bench.estimate.remaining_wh, 0.0
    while bench.plant.soc.min() > 0:
        bench.plant.step(-0.2, 60)
        given += bench.plant.voltages.sum() * 0.2 / 60
    assert promised == pytest.approx(given, rel=0.02)


@pytest.mark.parametrize(("soc", "sign"), [(0.02, -1), (0.05, -1), (0.5, -1), (0.5, 1), (0.995, 1)])
def test_every_cell_bears_the_advised_current_for_ten_seconds(soc, sign):
    bench, limits = Bench(cells=3, soc=soc), model().limits
    bench.hold(0, 600, every=10)
    amperes = bench.estimate.charge_limit_a if sign > 0 else bench.estimate.discharge_limit_a
    assert amperes > (20 if soc == 0.5 else -1)
    bench.plant.step(sign * amperes, 10)
    assert limits.cell_voltage_min < bench.plant.voltages.min()
    assert bench.plant.voltages.max() < limits.cell_voltage_max


def test_no_current_is_advised_on_stale_readings_or_for_charging_in_frost():
    bench = Bench(soc=0.5, ambient_c=-5)
    bench.hold(0, 60)
    assert bench.estimate.charge_limit_a == 0 < bench.estimate.discharge_limit_a
    assert bench.scheduler.estimate(bench.time + 3600).discharge_limit_a == 0
    assert Scheduler([model()]).estimate(0).stale.all()
