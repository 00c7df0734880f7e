"""Advice: why a direction's current must be 0 now, and what balancing should do to each cell."""

import numpy as np

from bms.arrays import Bools, Floats
from bms.estimator.estimate import CellEstimates
from bms.pack.cell_names import name_cells
from bms.pack.limits import PackLimits
from bms.pack.readings import Readings

SURE_STD = 2.0
LEAST_BALANCE = 0.005  # of the capacity; less is not worth anyone's time


def balancing_ah(cells: CellEstimates) -> Floats:
    """0 where it does not stand clear of its doubt."""
    least_ah = np.maximum(SURE_STD * cells.balance_std_ah, LEAST_BALANCE * cells.capacity_ah)
    return np.where(abs(cells.balance_ah) > least_ah, cells.balance_ah, 0.0)


def reasons_to_stop(readings: Readings, limits: PackLimits) -> tuple[str | None, str | None]:
    """For charge and for discharge, by the readings alone. They hold no figure, so they seldom change."""
    # A reading that has gone stale beyond its limit still counts: nothing says that it has come back.
    volts, degrees, protection = readings.cell_voltages, readings.temperatures, readings.protection
    amperes = readings.current if readings.current is not None and readings.current_fresh else 0.0

    def cells(beyond: Bools, what: str) -> str | None:
        return f"{name_cells((np.flatnonzero(beyond) + 1).tolist())} {what}" if beyond.any() else None

    def probe(beyond: Bools, what: str) -> str | None:
        return f"{readings.probes[beyond.argmax()]} {what}" if beyond.any() else None

    either = probe(degrees > limits.hottest_c, "too hot") or probe(degrees < limits.coldest_c, "too cold")
    charge = (
        ("charge switch open" if protection.charge_on is False else None)
        or cells(volts > limits.v_max, "too high")
        or either
        or probe(degrees < limits.coldest_charge_c, "too cold to charge")
        or ("current too high" if amperes > limits.charge_a else None)
    )
    discharge = (
        ("discharge switch open" if protection.discharge_on is False else None)
        or cells(volts < limits.v_min, "too low")
        or either
        or ("current too high" if -amperes > limits.discharge_a else None)
    )
    return charge, discharge
