"""What the engine needs to know of each cell, gathered so that a slot fetches it in one call."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.curves import Curves
from bms.cell.equations import SECONDS_PER_HOUR
from bms.cell.model import CellModel
from bms.estimator import tuning

GAIN_RANGE = (0.4, 4.0)  # a cell beyond these has the wrong model
RESISTANCE_RANGE = (0.02, 50.0)

# Rows of a block of constants.
PER_AH = 0
ORIGIN = 1  # of the cell's model on the axis of the curves
BRANCH_RATE = 2  # h for each unit of SoC
BRANCH_RANGE = slice(3, 5)  # the SoC outside which h moves faster
REST_FLOOR = 5  # V², of the error at rest, that is not the model's own
LOAD_FLOOR = 6  # the same, as a share of the polarisation
WALK = slice(7, 11)  # variance a second, of the states up to resistance
LOWEST, HIGHEST = slice(11, 16), slice(16, 21)  # of the states up to the branch
ELEMENTS = slice(21, None)  # for each element: saturation, lag, least and most identified current


class Constants:
    def __init__(self, models: Sequence[CellModel]) -> None:
        self.curves = Curves(models)
        self.soc_range = np.array([(model.soc[0], model.soc[-1]) for model in models]).T
        self.spreads = np.array([(model.capacity_std, model.resistance_std) for model in models]).T
        self._branch = np.array([(2 / model.hysteresis_span, *model.hysteresis_range) for model in models]).T
        self._measured = False
        self._tabulate()

    def of(self, cells: Ints) -> Floats:
        """(constant, 1, cell), to go with a block of filters."""
        return self._table.take(cells, axis=2)

    def set_temperature(self, temperature_c: float | None) -> None:
        """None keeps the curves as they are, and trusts them less."""
        moved = temperature_c is not None and self.curves.set_temperature(temperature_c)
        if moved or self._measured != (temperature_c is not None):
            self._measured = temperature_c is not None
            self._tabulate()

    def _tabulate(self) -> None:
        curves, capacity = self.curves, self.curves.capacity_ah
        outside_k = np.maximum(curves.outside_k, 0 if self._measured else tuning.UNMEASURED_K)
        walk = (
            tuning.SOC_WALK,
            tuning.CAPACITY_WALK,
            tuning.OFFSET_WALK_C * capacity,
            tuning.RESISTANCE_WALK,
        )
        rows = np.broadcast_arrays(
            1 / capacity,
            curves.origin,
            *self._branch,
            tuning.SENSOR_STD_V**2 + (tuning.REST_ERROR_PER_K * outside_k) ** 2,
            tuning.LOAD_ERROR_PER_K * outside_k,
            *(np.square(std) / SECONDS_PER_HOUR for std in walk),
            *(self.soc_range[0], GAIN_RANGE[0], -capacity, RESISTANCE_RANGE[0], -1.0),
            *(self.soc_range[1], GAIN_RANGE[1], capacity, RESISTANCE_RANGE[1], 1.0),
        )
        self._table = np.vstack([rows, curves.saturation_a, curves.lag, *curves.identified_a])[:, None]
