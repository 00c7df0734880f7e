"""What counts as an alarm, and how far a value must come back before it clears.

Stale readings enter as NaN, which is neither bad nor good.
"""

import math

import numpy as np

from bms.arrays import Bools
from bms.config.resolved import PackConfig
from bms.estimator.estimate import PackEstimate
from bms.estimator.tuning import POOR_MISFIT, TRUSTED_MISFIT
from bms.pack.alarms.active import Alarms
from bms.pack.readings import Readings
from bms.pack.state import AlarmName, PackState, SchedulerProgress

VOLTAGE_BAND_V = 0.05  # more than ripple and ADC noise
CURRENT_BAND = 0.05  # of the limit, for the same reason
TEMPERATURE_BAND_C = 2.0  # two steps of the coarsest boards
SOC_BAND = 0.03  # more than the estimate wanders at rest
IMBALANCE_BAND = 0.2  # of the threshold
CHARGING_SHARE = 0.01  # of the charge limit; less than this is a sensor's offset
MISFIT_DELAY_S = 60.0  # one hard pulse says little about a cell
OVERRUNS_RAISE, OVERRUNS_CLEAR = 0.2, 0.05  # share of slots; a busy machine misses a few without harm
OVERRUNS_DELAY_S = 5.0  # longer than another program's start


class LimitRules:
    """Readings against the limits. Cells in series share a current, so the strictest limit rules it."""

    def __init__(self, pack: PackConfig, alarms: Alarms) -> None:
        assert pack.limits
        self._alarms = alarms
        self._v_min = np.array([limits.cell_voltage_min for limits in pack.limits])
        self._v_max = np.array([limits.cell_voltage_max for limits in pack.limits])
        self._charge_a = min(limits.charge_current_max for limits in pack.limits)
        self._discharge_a = min(limits.discharge_current_max for limits in pack.limits)
        self._t_min = max(limits.temperature_min for limits in pack.limits)
        self._t_max = min(limits.temperature_max for limits in pack.limits)
        self._t_charge = max(limits.charge_temperature_min for limits in pack.limits)

    def check(self, readings: Readings) -> None:
        now = readings.time
        self._voltage("cell_voltage_high", readings, 1)
        self._voltage("cell_voltage_low", readings, -1)
        amperes = readings.current if readings.current_fresh and readings.current is not None else math.nan
        self._current("charge_current", now, amperes, self._charge_a)
        self._current("discharge_current", now, -amperes, self._discharge_a)
        if not len(readings.temperatures):
            return
        degrees = np.where(readings.temperatures_fresh, readings.temperatures, np.nan)
        self._alarms.watch(
            "temperature_high",
            now,
            (degrees > self._t_max).any(),
            (degrees < self._t_max - TEMPERATURE_BAND_C).all(),
            lambda: f"reached {np.nanmax(degrees):.1f} degC; the limit is {self._t_max:g} degC",
        )
        self._alarms.watch(
            "temperature_low",
            now,
            (degrees < self._t_min).any(),
            (degrees > self._t_min + TEMPERATURE_BAND_C).all(),
            lambda: f"reached {np.nanmin(degrees):.1f} degC; the limit is {self._t_min:g} degC",
        )
        charging_a = CHARGING_SHARE * self._charge_a
        self._alarms.watch(
            "charging_below_freezing",
            now,
            amperes > charging_a and (degrees < self._t_charge).any(),
            amperes < charging_a / 2 or (degrees > self._t_charge + TEMPERATURE_BAND_C).all(),
            lambda: f"charging at {np.nanmin(degrees):.1f} degC; stop until above {self._t_charge:g} degC",
        )

    def _voltage(self, name: AlarmName, readings: Readings, side: int) -> None:
        limits, volts = self._v_max if side > 0 else self._v_min, readings.cell_voltages
        excess = np.where(readings.cells_fresh, side * (volts - limits), np.nan)

        def describe() -> str:
            worst = np.nanargmax(excess)
            return f"reached {volts[worst]:.3f} V; the limit is {limits[worst]:g} V"

        self._alarms.watch(
            name, readings.time, excess > 0, excess < -VOLTAGE_BAND_V, describe, cells=len(volts)
        )

    def _current(self, name: AlarmName, now: float, amperes: float, limit_a: float) -> None:
        self._alarms.watch(
            name,
            now,
            amperes > limit_a,
            amperes < (1 - CURRENT_BAND) * limit_a,
            lambda: f"reached {amperes:.1f} A; the limit is {limit_a:g} A",
        )


def check_stale(alarms: Alarms, readings: Readings, stale: Bools, problems: list[str]) -> None:
    """`stale` marks the cells; `problems` is what the sources have reported."""
    now, cells = readings.time, len(stale)
    flags = np.append(stale, [not readings.current_fresh, not readings.temperatures_fresh.all()])

    def describe() -> str:
        kinds = {"voltage": not readings.cells_fresh.all(), "current": flags[-2], "temperature": flags[-1]}
        missing = " or ".join(kind for kind, lacking in kinds.items() if lacking)
        cause = f"no fresh {missing}" if missing else "the estimator cannot use the readings"
        return "; ".join([cause, *problems])

    # Staleness is a delay already.
    alarms.watch("stale_data", now, flags, ~flags, describe, delay_s=0, cells=cells)


def check_wires(alarms: Alarms, readings: Readings) -> None:
    """An open wire spoils the readings of the cells on both sides of it."""
    now, cells = readings.time, len(readings.cell_voltages)
    taps = np.zeros(cells + 1, bool)
    taps[[tap for tap in readings.open_wires if 0 <= tap <= cells]] = True
    beside = taps[:-1] | taps[1:]
    alarms.watch(
        "open_wire",
        now,
        beside,
        ~beside,
        lambda: f"check sense wire {', '.join(f'C{tap}' for tap in readings.open_wires)}",
        cells=cells,
    )


def check_estimate(
    alarms: Alarms, now: float, pack: PackConfig, state: PackState, estimate: PackEstimate
) -> None:
    misfit = np.where(estimate.stale, np.nan, estimate.cells.misfit)
    alarms.watch(
        "model_misfit",
        now,
        misfit > POOR_MISFIT,
        misfit < TRUSTED_MISFIT,
        lambda: "the voltage does not follow the model; check the cell, its connections and the model",
        delay_s=MISFIT_DELAY_S,
        cells=pack.cells,
    )
    if state.soc is None or state.stale:
        return
    low = pack.options.alarms.low_soc
    alarms.watch(
        "low_soc", now, estimate.soc < low, estimate.soc > low + SOC_BAND, lambda: f"below {100 * low:g} %"
    )
    # On a plateau, cells that are alike can be estimated far apart: only what exceeds the doubt counts.
    share = estimate.imbalance_ah / estimate.cells.capacity_ah.min()
    most = pack.options.alarms.imbalance
    alarms.watch(
        "imbalance",
        now,
        share - 2 * estimate.cells.soc_std.mean() > most,
        share - estimate.cells.soc_std.mean() < (1 - IMBALANCE_BAND) * most,
        lambda: f"balancing would gain {estimate.imbalance_ah:.2f} Ah",
    )


def check_overruns(alarms: Alarms, now: float, before: SchedulerProgress, after: SchedulerProgress) -> None:
    if after.slots > before.slots:
        missed = after.overruns - before.overruns
        share = missed / (missed + after.slots - before.slots)
        alarms.watch(
            "overruns",
            now,
            share > OVERRUNS_RAISE,
            share < OVERRUNS_CLEAR,
            lambda: "the scheduler misses its slots; lengthen t_slot, or give the service more of a core",
            delay_s=OVERRUNS_DELAY_S,
        )
