"""Sees a voltage limit coming, from the cells' slope and resistance, so that a step can end before it trips.

It only ever lowers a current. The interlocks do not depend on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cycler.envelope import END_MARGIN_V, Envelope
from bms.cycler.interlocks import Cells
from bms.cycler.steps import TIME_STEP_S
from bms.hardware import Output

READINGS_AHEAD = 2  # one until the next reading, and one to act on it
NOISE_V = 0.003  # a jump smaller than this says nothing of the resistance
SWING_S = 12.0  # a whole pulse: near empty or full, the voltage goes much further than its first jump
RESISTANCE_LIFE_S = 600.0  # it changes with SoC and temperature
EASING_S = 1.0  # after a current is lowered, a BMS board may still report the voltage under the old one
RECOVERY_V = 0.15  # a cell's rebound, once a load has begun to let go at its cut-off
KNEE = 2.0  # near empty, a pulse may sag this many times as far as the one before it suggests
REGENERATION_SHARE = 0.5  # of the room left to a nearly full cell, whose voltage also climbs within a second
FADE_V = 0.2  # braking into a full LFP cell lifts it by half of this in a second
TAPER, STEEP_TAPER = 0.9, 0.5  # of the current, at a reading past a held voltage and at one well past it
STEEP_V = 0.005


@dataclass(frozen=True)
class _Swing:
    """How far the most moved cell went under a current, soon after a rest."""

    time: float
    current_a: float  # a magnitude
    volts: float


class Foresight:
    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self._counts_from = -math.inf
        self._last: Cells | None = None  # under the present current
        self._rise_v: Floats = np.zeros(envelope.cells)
        self._last_terminal_v: float | None = None
        self._load_ohm = 0.0  # of the cells and the leads, as the load last saw them
        self._from_rest: Floats | None = None
        self._swings: dict[int, _Swing] = {}  # the last in each direction

    def changed(self, before_a: float, after_a: float, cells: Cells, time: float) -> None:
        eased = before_a * after_a > 0 and abs(after_a) < abs(before_a)
        self._from_rest = cells.voltages if not before_a and cells.time >= self._counts_from else None
        self._counts_from = time + (EASING_S if eased else TIME_STEP_S)
        self._last = self._last_terminal_v = None

    def take(self, cells: Cells, current_a: float) -> bool:
        """Whether these are new readings, made under the present current."""
        if cells.time < self._counts_from or (self._last and cells.time < self._last.time + TIME_STEP_S):
            return False
        if self._from_rest is not None and current_a and cells.time <= self._counts_from + SWING_S:
            sign = 1 if current_a > 0 else -1
            volts = float((sign * (cells.voltages - self._from_rest)).max()) - NOISE_V
            self._swings[sign] = _Swing(cells.time, abs(current_a), volts)
        self._rise_v = cells.voltages - (self._last or cells).voltages
        self._last = cells
        return True

    def past(self, cells: Cells, sign: int, volts: float) -> float:
        """How far the leading cell is past a voltage; negative while short of it."""
        return float((sign * (cells.voltages - volts)).max())

    def limit_is_near(self, cells: Cells, sign: int) -> bool:
        ahead = cells.voltages + READINGS_AHEAD * self._rise_v
        return bool((sign * (ahead - self._envelope.voltage_limits(sign)) >= 0).any())

    def cut_off_is_near(self, output: Output, cells: Cells, set_a: float, falls_short: bool) -> bool:
        """The leads drop a voltage, so a load reaches its own cut-off before the cells reach theirs."""
        terminal_v, sunk_a = output.voltage_v, -output.current_a
        if not output.on:  # the cells have rebounded; a pulse may have stopped before the meter ever saw it
            expected_v = float(cells.voltages.sum()) - KNEE * self._load_ohm * set_a
            terminal_v = min(terminal_v, self._last_terminal_v or expected_v)
        elif self._from_rest is not None and sunk_a > set_a / 2 and cells.time <= self._counts_from + SWING_S:
            self._load_ohm = (float(self._from_rest.sum()) - terminal_v) / sunk_a
        fall_v = max((self._last_terminal_v or terminal_v) - terminal_v, 0.0)
        self._last_terminal_v = terminal_v
        cut_off_v = self._envelope.pack_voltage(-1)
        near_v = cut_off_v + self._envelope.cells * (RECOVERY_V if falls_short else END_MARGIN_V / 2)
        # Far below the cut-off is no discharged pack, but a lead that has come off.
        return output.voltage_v > cut_off_v / 2 and terminal_v - READINGS_AHEAD * fall_v <= near_v

    def taper(self, cells: Cells, sign: int, hold_v: float) -> float:
        """The share of the current to keep. A supply can hold only the sum of the cells, not the highest."""
        past_v = self.past(cells, sign, hold_v)
        if past_v > STEEP_V or self.limit_is_near(cells, sign):
            return STEEP_TAPER
        return TAPER if past_v > 0 else 1.0

    def most_current(self, cells: Cells, sign: int, flowing_a: float, share: float = 1.0) -> float:
        """The magnitude that takes a cell this share of the way to its end voltage; infinite if unknown."""
        swing = self._swing(cells, sign) or self._swing(cells, -sign)
        if swing is None or swing.volts <= 0:
            return math.inf
        room_v = -self.past(cells, sign, self._envelope.end_voltage(sign))
        return max(share * room_v * swing.current_a / swing.volts + sign * flowing_a, 0.0)

    def most_regeneration(self, cells: Cells, sign: int, flowing_a: float) -> float:
        """The same for a trace's current against its drift, which fades out near the end voltage."""
        room_v = max(-self.past(cells, sign, self._envelope.end_voltage(sign)), 0.0)
        fading = room_v < FADE_V and sign * flowing_a > 0
        faded_a = sign * flowing_a * room_v / FADE_V if fading else math.inf
        return min(faded_a, self.most_current(cells, sign, flowing_a, REGENERATION_SHARE))

    def borne_a(self, cells: Cells, sign: int) -> float:
        """A magnitude that the cells have lately been seen to bear."""
        swing = self._swing(cells, sign)
        return swing.current_a if swing else 0.0

    def _swing(self, cells: Cells, sign: int) -> _Swing | None:
        swing = self._swings.get(sign)
        return swing if swing and cells.time - swing.time <= RESISTANCE_LIFE_S else None
