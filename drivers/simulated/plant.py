"""A simulated series pack of AHR32113-like LFP cells, and the imperfect sensors on it.

The same seed gives the same pack and the same noise. Arrays have one value for each cell.
"""

import math
from collections.abc import Sequence

import numpy as np

from bms.arrays import Floats
from drivers.simulated import physics

CAPACITY_SPREAD = 0.02  # standard deviation, as in one batch after some use
RESISTANCE_SPREAD = 0.07  # likewise; resistance varies more than capacity
WEAK_CAPACITY, WEAK_RESISTANCE = 0.88, 1.3  # of nominal: a cell that has aged ahead of the rest

VOLTAGE_NOISE_V = 0.0005  # standard deviation of one reading
VOLTAGE_OFFSET_V = 0.0005  # standard deviation between channels
VOLTAGE_STEP_V = 0.001  # as on common BMS boards
CURRENT_NOISE_A = 0.01
CURRENT_OFFSET_A = 0.01  # what the sensor reads too high: 8 points of SoC over the paper's test
CURRENT_STEP_A = 0.005
TEMPERATURE_STEP_C = 0.1

SUBSTEP_S = 60.0  # short beside the thermal time constant, so that heat and resistance follow each other
MAX_SUBSTEPS = 20  # bounds the cost of a step of days
HOLD_BISECTIONS = 20  # finds a current to a millionth of its limit


class Plant:
    """Rested cells at `soc`. From two cells up, they differ and one is weak; a single cell is nominal.

    `spread=False` makes every cell nominal, and `ideal_sensors=True` makes readings exact.
    """

    def __init__(
        self,
        cells: int = 18,
        soc: float | Sequence[float] = 1.0,
        seed: int = 0,
        *,
        ambient_c: float = 25.0,
        current_offset_a: float = CURRENT_OFFSET_A,
        spread: bool = True,
        ideal_sensors: bool = False,
    ) -> None:
        self.cells = cells
        self.weak_cell: int | None = None  # from 1
        self._random = np.random.default_rng(seed)
        capacity, resistance = np.ones(cells), np.ones(cells)
        if spread and cells > 1:
            # Cut at two deviations, so that the weak cell stands out among thousands too.
            capacity += CAPACITY_SPREAD * self._random.standard_normal(cells).clip(-2, 2)
            resistance += RESISTANCE_SPREAD * self._random.standard_normal(cells).clip(-2, 2)
            weak = int(self._random.integers(cells))
            capacity[weak], resistance[weak], self.weak_cell = WEAK_CAPACITY, WEAK_RESISTANCE, weak + 1
        self._cells = physics.Cells(physics.NOMINAL_CAPACITY_AH * capacity, resistance, ambient_c)
        self._state = physics.rested(self._cells, np.full(cells, soc, dtype=float))
        self._voltages: Floats | None = None  # of that state, once worked out
        # A source tries a step before it is taken, and most often takes just that one.
        self._tried: dict[tuple[float, float], tuple[physics.State, Floats]] = {}
        self._ideal_sensors = ideal_sensors
        self._voltage_offsets = VOLTAGE_OFFSET_V * self._random.standard_normal(cells)
        self._current_offset_a = current_offset_a

    @property
    def capacity_ah(self) -> Floats:
        """The charge between `electrodes.V_MIN` and `electrodes.V_MAX`, at equilibrium."""
        return self._cells.capacity_ah

    @property
    def resistance_scale(self) -> Floats:
        return self._cells.resistance_scale

    @property
    def soc(self) -> Floats:
        """The truth. It passes 0 or 1 when a cell is driven beyond the stated voltages."""
        return self._state.soc

    @property
    def temperature_c(self) -> Floats:
        return self._state.temperature_c

    @property
    def current_a(self) -> float:
        """The true current of the last step."""
        return self._state.current_a

    @property
    def voltages(self) -> Floats:
        """The true terminal voltages at the end of the last step, with its current still flowing."""
        if self._voltages is None:
            self._voltages = physics.terminal_voltage(self._cells, self._state)
        return self._voltages.copy()

    def step(self, current_a: float, seconds: float) -> None:
        """Pass a constant current; positive charges. A step of 0 s changes the current and nothing else."""
        tried, self._tried = self._tried.get((current_a, seconds)), {}
        self._state, self._voltages = tried or (self._after(current_a, seconds), None)

    def current_to_hold(self, pack_voltage: float, limit_a: float, seconds: float) -> float:
        """The current of a CC-CV source over the next step: between 0 and `limit_a`, which has its sign."""

        def overshoots(current_a: float) -> bool:
            volts = physics.terminal_voltage(self._cells, state := self._after(current_a, seconds))
            self._tried = {(current_a, seconds): (state, volts)}
            return bool((volts.sum() - pack_voltage) * limit_a > 0)

        if not overshoots(limit_a):
            return limit_a
        within, beyond = 0.0, limit_a
        for _ in range(HOLD_BISECTIONS):
            middle = (within + beyond) / 2
            within, beyond = (within, middle) if overshoots(middle) else (middle, beyond)
        return within

    def measured_voltages(self) -> Floats:
        if self._ideal_sensors:
            return self.voltages
        error_v = self._voltage_offsets + VOLTAGE_NOISE_V * self._random.standard_normal(self.cells)
        return _quantised(np.maximum(self.voltages + error_v, 0), VOLTAGE_STEP_V)

    def measured_current(self) -> float:
        if self._ideal_sensors:
            return self.current_a
        error_a = self._current_offset_a + CURRENT_NOISE_A * self._random.standard_normal()
        return round((self.current_a + error_a) / CURRENT_STEP_A) / (1 / CURRENT_STEP_A)

    def measured_temperature(self) -> float:
        """One sensor, on the first cell."""
        true_c = self.temperature_c[:1]
        return float((true_c if self._ideal_sensors else _quantised(true_c, TEMPERATURE_STEP_C))[0])

    def _after(self, current_a: float, seconds: float) -> physics.State:
        substeps = min(max(math.ceil(seconds / SUBSTEP_S), 1), MAX_SUBSTEPS)
        state = self._state
        for _ in range(substeps):
            state = physics.advance(self._cells, state, float(current_a), seconds / substeps)
        return state


def _quantised(values: Floats, step: float) -> Floats:
    # Dividing by the reciprocal gives 3.301 where multiplying would give 3.3010000000000002.
    return np.rint(values / step) / (1 / step)
