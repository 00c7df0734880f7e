"""One cell's log, made ready for fitting."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bms.arrays import Bools, Floats, Ints
from bms.cell.equations import PLAUSIBLE_VOLTAGE_V, charge_ah
from bms.cell.simulate import known_current, known_temperature
from bms.errors import ModelError
from bms.identify import gaps
from bms.identify.chemistry import Chemistry, chemistry_of
from bms.identify.legs import Leg, find_legs
from bms.identify.slow_test import SlowTest
from bms.logs.log import Log

MIN_ROWS = 30
MAX_STEP_S = 120.0  # a step logged more coarsely is no jump
SAME_TEMPERATURE_K = 8.0  # logs closer than this share a table


@dataclass(frozen=True)
class Run:
    log: Log  # one cell, with no missing reading
    soc: Floats  # until the run is placed, a count in Ah
    measured: Bools  # the rows that hold readings, and not what was filled in
    unlogged: Bools  # the rows before which charge flowed that the log does not show
    slow_test: SlowTest | None = None
    notes: tuple[str, ...] = ()  # what had to be assumed, a sentence each

    @property
    def voltage(self) -> Floats:
        return self.log.voltages[:, 0]

    @cached_property
    def temperature_c(self) -> Floats:
        return known_temperature(self.log)

    @cached_property
    def typical_temperature_c(self) -> float:
        """The mean over the charge that flowed."""
        return float(np.average(self.temperature_c[1:], weights=np.abs(np.diff(self.soc)) + 1e-12))

    @cached_property
    def legs(self) -> list[Leg]:
        return find_legs(self.log, self.unlogged)

    @property
    def chemistry(self) -> Chemistry:
        return chemistry_of(*self.curve())

    def curve(self) -> tuple[Floats, Floats]:
        """SoC, rising, and a first guess at the quasi-static voltage, from the slow test's main leg."""
        assert self.slow_test
        return self.slow_test.main.curve(self.soc)

    def steps(self, least_a: float) -> Ints:
        """The first row after each step of the current whose jump of voltage was measured."""
        seen = self.measured[1:] & self.measured[:-1] & (np.diff(self.log.time_s) <= MAX_STEP_S)
        large = np.abs(np.diff(self.log.current_a)) > least_a
        return np.flatnonzero(seen & large & gaps.changes(self.log.current_a)) + 1


def both_ways(runs: Iterable[Run]) -> bool:
    """Whether some test shows both branches, and so the hysteresis."""
    return any(run.slow_test and run.slow_test.back for run in runs)


def counted_run(log: Log) -> Run:
    if log.cells != 1:
        raise ModelError(f"{log.name}: has {log.cells} cells. Identify one at a time, with Log.cell(number).")
    voltage = log.voltages[:, 0]
    good = (voltage > PLAUSIBLE_VOLTAGE_V[0]) & (voltage < PLAUSIBLE_VOLTAGE_V[1])
    if good.sum() < MIN_ROWS:
        raise ModelError(
            f"{log.name}: only {good.sum()} rows have a lithium cell's voltage, and a model needs "
            f"{MIN_ROWS}. Give a longer log, of one cell's voltage in volts."
        )
    bridged = np.where(good, voltage, np.interp(log.time_s, log.time_s[good], voltage[good]))
    # The reader leaves the current of a gap's row unknown. The next row's is the likeliest at that moment.
    current = np.where(np.isnan(log.current_a), np.append(log.current_a[1:], np.nan), log.current_a)
    whole = replace(log, current_a=known_current(replace(log, current_a=current)), voltages=bridged[:, None])
    mended, measured, notes = gaps.mended(whole, good & np.isfinite(log.current_a))
    count = charge_ah(mended.time_s, mended.current_a)
    return Run(mended, count, measured, gaps.unlogged(mended), notes=notes)
