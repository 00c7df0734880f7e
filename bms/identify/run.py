"""Logs made ready for fitting: cleaned, and each placed on the SoC axis of one reference slow test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import PLAUSIBLE_VOLTAGE_V, ROOM_TEMPERATURE_C, charge_ah, element_current
from bms.cell.simulate import known_current, known_temperature
from bms.errors import ModelError
from bms.identify.slow_test import SLOWEST_RATE_C, SlowTest, find_slow_test, slow_test_soc
from bms.logs.log import Log

MIN_ROWS = 30
WHOLE_SHARE = 0.8  # of the largest slow discharge: a shorter one is treated like a dynamic log
SAME_TEMPERATURE_K = 8.0  # logs closer than this share a table
MAX_OVERRUN = 0.25  # of the capacity, that a log may go past the slow test's ends
PLACING_TAUS_S = (0.0, 30.0, 600.0)  # enough polarisation to tell where a log lies
PLACING_ROWS = 2000
RESTED_C = 0.05  # a cell whose present and recent currents are below this shows its SoC
NEARLY_FULL = 0.99  # a rested voltage above the curve at this SoC shows a full cell
FULL_BENEFIT = 2.0  # failing that, a log reaches full unless another place fits this many times better


@dataclass(frozen=True)
class Run:
    log: Log  # one cell, with no missing reading
    soc: Floats
    temperature_c: Floats
    slow_test: SlowTest | None

    @property
    def voltage(self) -> Floats:
        return self.log.voltages[:, 0]

    @property
    def typical_temperature_c(self) -> float:
        """The mean over the charge that flowed."""
        return float(np.average(self.temperature_c[1:], weights=np.abs(np.diff(self.soc)) + 1e-12))

    def discharge_curve(self) -> tuple[Floats, Floats]:
        """SoC, rising, and the voltage along the slow discharge."""
        assert self.slow_test
        leg = slice(self.slow_test.empty, self.slow_test.full, -1)
        return np.maximum.accumulate(self.soc[leg]), self.voltage[leg]


def counted_runs(logs: Sequence[Log]) -> list[Run]:
    """The runs, with the reference first. Until they are placed, their SoC is a count in Ah."""
    cleaned = [_clean(log) for log in logs]
    tests = [find_slow_test(log) for log in cleaned]
    largest_ah = max((test.discharged_ah for test in tests if test), default=0.0)
    if not largest_ah:
        raise ModelError(
            f"{', '.join(log.name for log in logs)}: there is no slow discharge. Add a log that goes from "
            f"full to empty in {1 / SLOWEST_RATE_C:.0f} hours or more, as `bms cycle identify` records."
        )
    whole = [test if test and test.discharged_ah > WHOLE_SHARE * largest_ah else None for test in tests]
    runs = [
        Run(log, charge_ah(log.time_s, log.current_a), known_temperature(log), test)
        for log, test in zip(cleaned, whole, strict=True)
    ]
    return sorted(runs, key=_rank)


def placed_runs(runs: Sequence[Run], floor: float = 0.0) -> tuple[list[Run], float]:
    """Counted runs on the SoC axis, and the capacity in Ah, if the reference's discharge ends at `floor`."""
    assert runs[0].slow_test
    capacity_ah = runs[0].slow_test.discharged_ah / (1 - floor)
    placed: list[Run] = []
    for run in runs:
        if run.slow_test:
            placed.append(replace(run, soc=slow_test_soc(run.log, run.slow_test, capacity_ah)))
        else:
            placed.append(replace(run, soc=_place(run.log, placed[0], capacity_ah)))
    return placed, capacity_ah


def table_temperatures(runs: Sequence[Run]) -> list[float]:
    """One temperature for each group of logs."""
    groups: list[list[float]] = []
    for temperature in sorted(run.typical_temperature_c for run in runs):
        if not groups or temperature - groups[-1][0] > SAME_TEMPERATURE_K:
            groups.append([])
        groups[-1].append(temperature)
    return [round(float(np.mean(group)), 1) for group in groups]


def _rank(run: Run) -> tuple[float, ...]:
    """The best reference has both directions and is near room temperature. Logs' order plays no part."""
    test = run.slow_test
    away = round(abs(run.typical_temperature_c - ROOM_TEMPERATURE_C) / SAME_TEMPERATURE_K)
    return (test is None, away, bool(test and test.recharged is None), -np.ptp(run.soc))


def _clean(log: Log) -> Log:
    if log.cells != 1:
        raise ModelError(f"{log.name}: has {log.cells} cells. Identify one at a time, with Log.cell(number).")
    voltage = log.voltages[:, 0]
    good = (voltage > PLAUSIBLE_VOLTAGE_V[0]) & (voltage < PLAUSIBLE_VOLTAGE_V[1])
    if good.sum() < MIN_ROWS:
        raise ModelError(
            f"{log.name}: only {good.sum()} rows have a lithium cell's voltage, and a model needs "
            f"{MIN_ROWS}. Give a longer log, of one cell's voltage in volts."
        )
    bridged = np.interp(log.time_s, log.time_s[good], voltage[good])
    return replace(log, current_a=known_current(log), voltages=np.where(good, voltage, bridged)[:, None])


def _place(log: Log, reference: Run, capacity_ah: float) -> Floats:
    """SoC of a dynamic log: the shift of its count that best matches the reference's discharge."""
    count = charge_ah(log.time_s, log.current_a) / capacity_ah
    span = float(np.ptp(count))
    if span > 1 + MAX_OVERRUN:
        raise ModelError(
            f"{log.name}: moves {span * capacity_ah:.3g} Ah, but the slow test in {reference.log.name} only "
            f"{capacity_ah:.3g} Ah. Give logs of one cell, and a slow test that goes from full to empty."
        )
    curve = reference.discharge_curve()
    rows = slice(None, None, len(count) // PLACING_ROWS + 1)
    loads = np.column_stack([element_current(log.time_s, log.current_a, tau)[rows] for tau in PLACING_TAUS_S])
    tops = np.linspace(1, min(span, 1), 201)
    rest = [log.voltages[rows, 0] - np.interp(top + count[rows] - count.max(), *curve) for top in tops]
    unexplained = np.transpose(rest)
    ohms = np.linalg.lstsq(loads, unexplained, rcond=None)[0]
    if np.median(ohms[0] + ohms[1]) < 0 and np.std(loads[:, 0] - loads[:, 1]) > 0.05 * capacity_ah:
        raise ModelError(
            f"{log.name}: the voltage moves against the current, so the current's sign looks flipped. "
            "Positive current must charge."
        )
    misfit = np.mean(np.abs(unexplained - loads @ ohms), axis=0)
    misfit[0] /= FULL_BENEFIT
    rested = np.abs(loads).max(axis=1) < RESTED_C * capacity_ah
    at_top = rested & (count[rows] > count.max() - (1 - NEARLY_FULL))
    if (log.voltages[rows, 0][at_top] > np.interp(NEARLY_FULL, *curve)).any():
        misfit[0] = 0
    return np.asarray(tops[np.argmin(misfit)] + count - count.max())
