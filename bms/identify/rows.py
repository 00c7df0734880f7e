"""The rows that are fitted: a fixed number from each log, so that no log counts for more by its row rate."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Bools, Floats, Ints
from bms.cell import equations
from bms.identify.grids import BEYOND, TAUS_S
from bms.identify.run import SAME_TEMPERATURE_K, Run, both_ways

ROWS_PER_LOG = 3000
COUNT_ERROR = 0.004  # SoC by which a row may be misplaced: at a knee that is a large voltage
KNEE_SOC = 0.05  # the last of another slow test, which finds the cell empty a little sooner or later
# A small current this near the reference's lowest voltage is a hold at the cut-off, far from equilibrium.
HOLD_V, HOLD_C = 0.03, 0.2
LONGEST_ROW_S = 60.0  # a gap must not outweigh the rows around it
# Rows are drawn by these shares of the charge that flows, the time that passes and the current's steps.
CHARGE_SHARE, TIME_SHARE, STEP_SHARE = 0.5, 0.35, 0.15
LEAST_STEPS_C = 50.0  # a log whose steps add up to less gives them less than their share


class Rows:
    def __init__(self, runs: Sequence[Run], capacity_ah: float) -> None:
        self._runs = runs
        self._picks = [_pick(run, _usable(run, runs[0], capacity_ah)[1:], capacity_ah) for run in runs]
        self._branches: dict[float, Floats] = {}
        self.reference_temperature_c = runs[0].typical_temperature_c
        self.table_temperatures_c = _table_temperatures(runs)
        self.chemistry = runs[0].chemistry
        self.both_ways = both_ways(runs)
        source = np.repeat(np.arange(len(runs)), ROWS_PER_LOG)
        self.dynamic = [1.0 * (source == number) for number, run in enumerate(runs) if not run.slow_test]
        self.soc = self._gather([run.soc for run in runs])
        self.voltage = self._gather([run.voltage for run in runs])
        self.temperature_c = self._gather([run.temperature_c for run in runs])
        self.curve = runs[0].curve()
        self.shift_v = COUNT_ERROR * self.slope(self.soc, COUNT_ERROR)
        self.through_a = np.array([self._through(tau) for tau in TAUS_S])

    def slope(self, soc: Floats, reach: float) -> Floats:
        """Volts for each unit of SoC, along the reference's curve."""
        return np.asarray(np.interp(soc + reach, *self.curve) - np.interp(soc - reach, *self.curve)) / (
            2 * reach
        )

    def branch(self, span: float) -> Floats:
        if span not in self._branches:
            self._branches[span] = self._gather([equations.branch(run.soc, span) for run in self._runs])
        return self._branches[span]

    def _through(self, tau_s: float) -> Floats:
        logs = [run.log for run in self._runs]
        return self._gather([equations.element_current(log.time_s, log.current_a, tau_s) for log in logs])

    def _gather(self, columns: Sequence[Floats]) -> Floats:
        return np.concatenate([column[rows] for column, rows in zip(columns, self._picks, strict=True)])


def _table_temperatures(runs: Sequence[Run]) -> Floats:
    """One temperature for each group of logs."""
    groups: list[list[float]] = []
    for temperature in sorted(run.typical_temperature_c for run in runs):
        if not groups or temperature - groups[-1][0] > SAME_TEMPERATURE_K:
            groups.append([])
        groups[-1].append(temperature)
    return np.array([round(float(np.mean(group)), 1) for group in groups])


def _usable(run: Run, reference: Run, capacity_ah: float) -> Bools:
    lowest = run.soc.min() + KNEE_SOC if run.slow_test and run is not reference else -BEYOND
    gentle = np.abs(run.log.current_a) < HOLD_C * capacity_ah
    held = gentle & (run.soc < KNEE_SOC) & (run.voltage < reference.voltage.min() + HOLD_V)
    return np.asarray(run.measured & ~held & (run.soc > lowest) & (run.soc < 1 + BEYOND))


def _pick(run: Run, usable: Bools, capacity_ah: float) -> Ints:
    interval = np.minimum(np.diff(run.log.time_s), LONGEST_ROW_S)
    charge, time = usable * np.abs(run.log.current_a[1:]) * interval, usable * interval
    steps = usable * np.abs(np.diff(run.log.current_a)) / capacity_ah
    density = CHARGE_SHARE * charge / max(charge.sum(), 1e-9) + TIME_SHARE * time / max(time.sum(), 1e-9)
    total = np.cumsum(density + STEP_SHARE * steps / max(steps.sum(), LEAST_STEPS_C))
    return np.asarray(np.searchsorted(total, (np.arange(ROWS_PER_LOG) + 0.5) / ROWS_PER_LOG * total[-1]) + 1)
