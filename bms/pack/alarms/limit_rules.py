"""Readings against the pack's limits, and how far each must come back before its alarm clears."""

import numpy as np

from bms.arrays import Floats
from bms.pack.alarms.rule import Verdict
from bms.pack.alarms.snapshot import Snapshot

VOLTAGE_BAND_V = 0.05  # more than ripple and ADC noise
CURRENT_BAND = 0.05  # of the limit, for the same reason
TEMPERATURE_BAND_C = 2.0  # two steps of the coarsest boards
CHARGING_SHARE = 0.01  # of the charge limit; less than this is a sensor's offset


def cell_voltage_high(pack: Snapshot) -> Verdict:
    return _voltage(pack.volts, pack.limits.v_max, 1)


def cell_voltage_low(pack: Snapshot) -> Verdict:
    return _voltage(pack.volts, pack.limits.v_min, -1)


def charge_current(pack: Snapshot) -> Verdict:
    return _current(pack.amperes, pack.limits.charge_a)


def discharge_current(pack: Snapshot) -> Verdict:
    return _current(-pack.amperes, pack.limits.discharge_a)


def temperature_high(pack: Snapshot) -> Verdict:
    degrees, limit = pack.degrees, pack.limits.hottest_c
    return Verdict(
        (degrees > limit).any(),
        (degrees < limit - TEMPERATURE_BAND_C).all(),
        lambda: f"{_reading(pack, np.nanargmax(degrees))}; the limit is {limit:g} degC",
    )


def temperature_low(pack: Snapshot) -> Verdict:
    degrees, limit = pack.degrees, pack.limits.coldest_c
    return Verdict(
        (degrees < limit).any(),
        (degrees > limit + TEMPERATURE_BAND_C).all(),
        lambda: f"{_reading(pack, np.nanargmin(degrees))}; the limit is {limit:g} degC",
    )


def charging_below_freezing(pack: Snapshot) -> Verdict:
    degrees, limit = pack.degrees, pack.limits.coldest_charge_c
    charging_a = CHARGING_SHARE * pack.limits.charge_a
    return Verdict(
        pack.amperes > charging_a and (degrees < limit).any(),
        pack.amperes < charging_a / 2 or (degrees > limit + TEMPERATURE_BAND_C).all(),
        lambda: f"{_reading(pack, np.nanargmin(degrees))}; stop charging until above {limit:g} degC",
    )


def _reading(pack: Snapshot, index: np.intp) -> str:
    return f"{pack.readings.probes[index]} reached {pack.readings.temperatures[index]:.1f} degC"


def _voltage(volts: Floats, limits: Floats, side: int) -> Verdict:
    excess = side * (volts - limits)

    def describe() -> str:
        worst = np.nanargmax(excess)
        return f"reached {volts[worst]:.3f} V; the limit is {limits[worst]:g} V"

    return Verdict(excess > 0, excess < -VOLTAGE_BAND_V, describe, cells=len(volts))


def _current(amperes: float, limit_a: float) -> Verdict:
    return Verdict(
        amperes > limit_a,
        amperes < (1 - CURRENT_BAND) * limit_a,
        lambda: f"reached {amperes:.1f} A; the limit is {limit_a:g} A",
    )
