"""One model's tables at the present temperature, for a cell of 1 Ah: its ohms are volts at 1C."""

import math

import numpy as np

from bms.arrays import Floats
from bms.cell import equations
from bms.cell.model import CellModel

V_QST, HALF_GAP, REST_ERROR, LOAD_ERROR, OHMS = range(5)  # the columns; OHMS is one for each element
TEMPERATURE_STEP_K = 0.25  # the tables are blended again when the temperature has moved this much
UNMEASURED_K = 5.0  # with no sensor, the cell is taken to be at least this far beyond the identified ones
ROOM_C, E_FOLD_K = equations.ROOM_TEMPERATURE_C, equations.RESISTANCE_E_FOLD_K


class Curves:
    def __init__(self, model: CellModel) -> None:
        self.elements = len(model.elements)
        self.fast = sum(element.tau_s < equations.FAST_TAU_S for element in model.elements)
        self.soc = np.array(model.soc, dtype=float)
        self._temperatures = np.array([table.temperature_c for table in model.tables], dtype=float)
        tables = []
        for each in model.tables:
            ohms = np.array(each.resistance_ohm) * model.capacity_ah / equations.slowdown(each.temperature_c)
            tables.append([each.v_qst, each.hysteresis_v, model.rest_error_v, model.load_error, *ohms])
        self._tables = np.ascontiguousarray(np.swapaxes(tables, 1, 2), dtype=float)
        self.table = np.empty(np.shape(self._tables)[1:])  # (SoC, column)
        self._points, self._last = len(model.soc), len(model.tables) - 1
        self._left, self._share = 0, 0.0
        self.temperature_c, self.slowdown, self.outside_k = math.inf, 1.0, 0.0
        self.set_temperature(ROOM_C, False)

    def set_temperature(self, temperature_c: float, measured: bool) -> None:
        coldest, hottest = self._temperatures[0], self._temperatures[self._last]
        least_k = 0.0 if measured else UNMEASURED_K
        self.outside_k = max(coldest - temperature_c, temperature_c - hottest, least_k)
        if abs(temperature_c - self.temperature_c) < TEMPERATURE_STEP_K:
            return
        self.temperature_c, self.slowdown = temperature_c, math.exp((ROOM_C - temperature_c) / E_FOLD_K)
        below, above, share = 0, 0, 0.0
        while above < self._last and self._temperatures[above] < temperature_c:
            below, above = above, above + 1
        if above:
            step = self._temperatures[above] - self._temperatures[below]
            share = min((temperature_c - self._temperatures[below]) / step, 1.0)
        for i in range(self._points):
            for j in range(OHMS + self.elements):
                value = (1 - share) * self._tables[below, i, j] + share * self._tables[above, i, j]
                self.table[i, j] = value if j < OHMS else value * self.slowdown

    def seek(self, soc: float) -> None:
        """Choose the SoC that `value` reads at. Beyond the grid, its ends hold."""
        left = self._left
        while left > 0 and soc < self.soc[left]:
            left -= 1
        while left < self._points - 2 and soc > self.soc[left + 1]:
            left += 1
        share = (soc - self.soc[left]) / (self.soc[left + 1] - self.soc[left])
        self._left, self._share = left, min(max(share, 0.0), 1.0)

    def value(self, column: int) -> float:
        left: float = self.table[self._left, column]
        right: float = self.table[self._left + 1, column]
        return left + self._share * (right - left)

    def v_qst(self, soc: float, side: float) -> float:
        """On the branch `side`, which is h times the size of the hysteresis."""
        self.seek(soc)
        return self.value(V_QST) + side * self.value(HALF_GAP)

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """Over `soc`: V_qst, the hysteresis, and each element's ohms."""
        table = np.asarray(self.table).T
        return table[V_QST], table[HALF_GAP], table[OHMS:]
