"""The limits of a whole pack. Cells in series share a current, so the strictest cell's limit rules it."""

import math
from collections.abc import Sequence

import numpy as np

from bms.cell.limits import Limits


class PackLimits:
    """From each cell's limits. Where none are known, they are infinite."""

    def __init__(self, cells: Sequence[Limits]) -> None:
        self.v_min = np.array([each.cell_voltage_min for each in cells] or [-math.inf])
        self.v_max = np.array([each.cell_voltage_max for each in cells] or [math.inf])
        self.charge_a = min((each.charge_current_max for each in cells), default=math.inf)
        self.discharge_a = min((each.discharge_current_max for each in cells), default=math.inf)
        self.coldest_c = max((each.temperature_min for each in cells), default=-math.inf)
        self.hottest_c = min((each.temperature_max for each in cells), default=math.inf)
        self.coldest_charge_c = max((each.charge_temperature_min for each in cells), default=-math.inf)
