"""Why a direction's advised current must be 0 now. It goes by the readings alone, with no delay."""

import numpy as np

from bms.arrays import Bools
from bms.pack.cell_names import name_cells
from bms.pack.limits import PackLimits
from bms.pack.readings import Readings


def reasons_to_stop(readings: Readings, limits: PackLimits) -> tuple[str | None, str | None]:
    """For charge and for discharge. They hold no figure, so they change only when the cause does."""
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
