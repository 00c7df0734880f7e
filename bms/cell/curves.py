"""The models of many cells as arrays, so that one numpy call looks up all of them."""

from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell import equations
from bms.cell.model import CellModel

AXIS_STRIDE = 1000.0  # the models' SoC grids lie end to end on one axis, this far apart
TEMPERATURE_STEP_K = 0.25  # the tables are blended again when the temperature has moved this much


class Curves:
    """Per-cell arrays have the cell as their last axis. Elements of equal time constant share a row."""

    def __init__(self, models: Sequence[CellModel]) -> None:
        self._models = list({id(model): model for model in models}.values())
        numbers = {id(model): number for number, model in enumerate(self._models)}
        index = np.array([numbers[id(model)] for model in models])
        self.taus_s = sorted({element.tau_s for model in self._models for element in model.elements})
        self.fast = sum(tau < equations.FAST_TAU_S for tau in self.taus_s)  # how many elements are
        self.origin = AXIS_STRIDE * index
        self.capacity_ah = np.array([model.capacity_ah for model in models])

        shape = (len(self.taus_s), len(self._models))
        saturation, lag, covered = np.full(shape, equations.LINEAR_A), np.zeros(shape), np.zeros((2, *shape))
        axes, self._tables = [], []
        for number, model in enumerate(self._models):
            rows = [self.taus_s.index(element.tau_s) for element in model.elements]
            saturation[rows, number] = [
                element.saturation_a or equations.LINEAR_A for element in model.elements
            ]
            covered[:, rows, number] = np.transpose([element.identified_a for element in model.elements])
            lag[rows[model.lag_element], number] = (
                model.lag_s / equations.SECONDS_PER_HOUR / model.capacity_ah
            )
            # A far point at either end holds the end values, and keeps a lookup inside its own model.
            axes.append(AXIS_STRIDE * number + np.array([-AXIS_STRIDE / 3, *model.soc, AXIS_STRIDE / 3]))
            tables = np.zeros((len(model.tables), 4 + len(self.taus_s), len(model.soc)))
            for blank, table in zip(tables, model.tables, strict=True):
                blank[:4] = table.v_qst, table.hysteresis_v, model.rest_error_v, model.load_error
                blank[4:][rows] = table.resistance_ohm / equations.slowdown(table.temperature_c)
            self._tables.append(np.pad(tables, ((0, 0), (0, 0), (1, 1)), mode="edge"))
        self._axis = np.concatenate(axes)
        self._index = index
        self.saturation_a = saturation[:, index]
        self.identified_a = covered[:, :, index]
        self._room_lag = lag[:, index]
        self._blend(equations.ROOM_TEMPERATURE_C)

    def set_temperature(self, temperature_c: float) -> bool:
        """Returns whether that changed the curves."""
        moved = abs(temperature_c - self.temperature_c) >= TEMPERATURE_STEP_K
        if moved:
            self._blend(temperature_c)
        return moved

    def v_qst(self, place: Floats, side: Floats | float) -> tuple[Floats, Floats]:
        """The voltage on the branch `side`, and the hysteresis. `place` is SoC plus the cell's `origin`."""
        both = np.interp(place, self._axis, self._voltages)
        return both.real + side * both.imag, both.imag

    def at(self, place: Floats) -> tuple[Floats, Floats, Floats]:
        """The model's error at rest and under load, and each element's resistance."""
        left = self._axis.searchsorted(place) - 1
        found = self._slopes.take(left, axis=1)
        found *= place - self._axis.take(left)
        found += self._values.take(left, axis=1)
        return found[0], found[1], found[2:]

    def _blend(self, temperature_c: float) -> None:
        blended, outside = [], []
        for model, tables in zip(self._models, self._tables, strict=True):
            known = [table.temperature_c for table in model.tables]
            blended.append(np.tensordot(equations.hat_weights(temperature_c, known), tables, 1))
            outside.append(max(known[0] - temperature_c, temperature_c - known[-1], 0))
        table = np.hstack(blended)
        table[4:] *= equations.slowdown(temperature_c)
        self.temperature_c = temperature_c
        self.outside_k = np.array(outside)[self._index]  # how far beyond the identified temperatures
        self.lag = self._room_lag * equations.slowdown(temperature_c)  # SoC for each ampere in each element
        self._voltages = table[0] + 1j * table[1]  # one interpolation then serves both
        self._values, self._slopes = table[2:], np.diff(table[2:]) / np.diff(self._axis)
