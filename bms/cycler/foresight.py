"""Sees a voltage limit coming, from the cells' slope and resistance, so that a step can end before it trips.

It only ever lowers a current. The interlocks do not depend on it.
"""

import math

import numpy as np

from bms.arrays import Floats
from bms.cycler.envelope import END_MARGIN_V, Envelope
from bms.cycler.interlocks import Cells
from bms.cycler.steps import TIME_STEP_S

READINGS_AHEAD = 2  # one until the next reading, and one to act on it
NOISE_V = 0.003  # a jump smaller than this says nothing of the resistance
RESISTANCE_LIFE_S = 300.0  # it changes with SoC and temperature
EASING_S = 1.0  # after a current is lowered, a BMS board may still report the voltage under the old one
RECOVERY_V = 0.15  # a cell's rebound, once a load has begun to let go at its cut-off
TAPER, STEEP_TAPER = 0.9, 0.5  # of the current, at a reading past a held voltage and at one well past it
STEEP_V = 0.005


class Foresight:
    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self._counts_from = -math.inf
        self._last: Cells | None = None  # under the present current
        self._rise_v: Floats = np.zeros(envelope.cells)
        self._last_terminal_v: float | None = None
        self._from_rest: Floats | None = None
        self._ohms, self._ohms_time = 0.0, -math.inf

    def changed(self, before_a: float, after_a: float, cells: Cells, time: float) -> None:
        eased = before_a * after_a > 0 and abs(after_a) < abs(before_a)
        self._from_rest = cells.voltages if not before_a and cells.time >= self._counts_from else None
        self._counts_from = time + (EASING_S if eased else TIME_STEP_S)
        self._last = self._last_terminal_v = None

    def take(self, cells: Cells, current_a: float) -> bool:
        """Whether these are new readings, made under the present current."""
        if cells.time < self._counts_from or (self._last and cells.time < self._last.time + TIME_STEP_S):
            return False
        if self._from_rest is not None and current_a:
            jump_v = float((np.sign(current_a) * (cells.voltages - self._from_rest)).max())
            self._ohms, self._ohms_time = max(jump_v - NOISE_V, 0.0) / abs(current_a), cells.time
        self._rise_v = cells.voltages - (self._last or cells).voltages
        self._last, self._from_rest = cells, None
        return True

    def past(self, cells: Cells, sign: int, volts: float) -> float:
        """How far the leading cell is past a voltage; negative while short of it."""
        return float((sign * (cells.voltages - volts)).max())

    def limit_is_near(self, cells: Cells, sign: int) -> bool:
        ahead = cells.voltages + READINGS_AHEAD * self._rise_v
        return bool((sign * (ahead - self._envelope.voltage_limits(sign)) >= 0).any())

    def cut_off_is_near(self, terminal_v: float, falls_short: bool) -> bool:
        """The leads drop a voltage, so a load reaches its own cut-off before the cells reach theirs."""
        fall_v = max((self._last_terminal_v or terminal_v) - terminal_v, 0.0)
        self._last_terminal_v = terminal_v
        cut_off_v = self._envelope.pack_voltage(-1)
        near_v = cut_off_v + self._envelope.cells * (RECOVERY_V if falls_short else END_MARGIN_V / 2)
        # Far below the cut-off is no discharged pack, but a lead that has come off.
        return terminal_v > cut_off_v / 2 and terminal_v - READINGS_AHEAD * fall_v <= near_v

    def taper(self, cells: Cells, sign: int, hold_v: float) -> float:
        """The share of the current to keep. A supply can hold only the sum of the cells, not the highest."""
        past_v = self.past(cells, sign, hold_v)
        if past_v > STEEP_V or self.limit_is_near(cells, sign):
            return STEEP_TAPER
        return TAPER if past_v > 0 else 1.0

    def most_current(self, cells: Cells, sign: int, flowing_a: float) -> float:
        """The magnitude at which a cell would jump to the end voltage; infinite where that is not known."""
        if not self._ohms or cells.time - self._ohms_time > RESISTANCE_LIFE_S:
            return math.inf
        room_v = -self.past(cells, sign, self._envelope.end_voltage(sign))
        return max(room_v / self._ohms + sign * flowing_a, 0.0)
