"""A simulated pack with emulated instruments wired across it. It follows a clock, and any thread may use it.

It is also the `pack` that an emulated BMS board reads, and a test may override what that board sees.
"""

import math
import threading
import time
from collections import deque

from drivers.simulated.plant import Plant

LONGEST_STEP_S = 5.0


class Circuit:
    def __init__(self, cells=4, soc=0.6, now=time.monotonic, leads_ohm=0.002, **plant):
        self.plant = Plant(cells, soc, **plant)
        self.now, self.leads_ohm = now, leads_ohm
        self.lock = threading.RLock()
        self.instruments = []
        self.stray_a = 0.0  # through something that is no instrument
        self.seen_volts, self.seen_celsius = {}, None  # overrides: by cell index, and of the thermometer
        self.seen_step_v, self.seen_lag_s = 0.001, 0.0  # the board's resolution, and how late it is
        self._history = deque()
        self.both_were_on = False
        self.extremes_v = [math.inf, -math.inf]
        self._time = now()

    def advance(self):
        with self.lock:
            now = self.now()
            elapsed_s, self._time = now - self._time, now
            steps = math.ceil(elapsed_s / LONGEST_STEP_S)
            for _ in range(steps):
                self.step(elapsed_s / steps)

    def step(self, seconds):
        for instrument in self.instruments:
            instrument.amperes = instrument.flow(seconds) * instrument.gain if instrument.on else 0.0
        self.plant.step(self.stray_a + sum(each.amperes for each in self.instruments), seconds)
        self.both_were_on |= sum(each.on for each in self.instruments) > 1
        volts = self.plant.voltages
        self.pack_v = float(volts.sum())
        self.extremes_v = [min(self.extremes_v[0], volts.min()), max(self.extremes_v[1], volts.max())]

    @property
    def all_off(self):
        return not any(each.on for each in self.instruments)

    @property
    def voltages(self):
        with self.lock:
            self.advance()
            self._history.append((self._time, self.plant.measured_voltages().tolist()))
            while self._history[0][0] < self._time - self.seen_lag_s:
                self._history.popleft()
            measured = [round(volts / self.seen_step_v) * self.seen_step_v for volts in self._history[0][1]]
        return [self.seen_volts.get(index, volts) for index, volts in enumerate(measured)]

    def freeze(self, indices):
        """From now, the board repeats these cells' readings."""
        voltages = self.voltages
        self.seen_volts = {index: voltages[index] for index in indices}

    @property
    def current(self):
        with self.lock:
            self.advance()
            return self.plant.measured_current()

    @property
    def temperatures(self):
        return [self.plant.measured_temperature() if self.seen_celsius is None else self.seen_celsius]
