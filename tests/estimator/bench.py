"""A scheduler wired to the simulated pack."""

import functools

import numpy as np

from bms.config.model_files import load_model
from bms.estimator.scheduler import Scheduler
from drivers.simulated.plant import Plant

HOUR, DAY = 3600, 86400


@functools.cache
def model(name="a123-ahr32113"):
    return load_model(name)


class Bench:
    def __init__(self, cells=1, soc=1.0, guess=None, guess_std=None, models=None, thermometer=True, **plant):
        self.plant = Plant(cells=cells, soc=soc, **plant)
        self.scheduler = Scheduler(models or [model()] * cells, None, guess, guess_std, stale_after_s=400)
        self.thermometer = thermometer
        self.time = 0.0
        self.errors, self.stds = [], []

    def step(self, amperes, seconds, voltages=None, current=None):
        """One sample. `voltages` and `current` replace what the sensors read."""
        self.plant.step(amperes, seconds)
        self.time += seconds
        self.scheduler.record(
            self.time,
            self.plant.measured_voltages() if voltages is None else voltages,
            self.plant.measured_current() if current is None else current,
            self.plant.measured_temperature() if self.thermometer else None,
        )
        self.scheduler.serve(self.time)
        soc, std = self.scheduler.soc(self.time)
        self.errors.append(soc - np.clip(self.plant.soc, 0, 1))
        self.stds.append(std)

    def hold(self, amperes, seconds, every=30.0, **readings):
        for _ in range(round(seconds / every)):
            self.step(amperes, every, **readings)

    def to_voltage(self, amperes, volts, every=10.0):
        """Until the first cell gets there."""
        while (np.sign(amperes) * (volts - self.plant.voltages)).min() > 0:
            self.step(amperes, every)

    @property
    def estimate(self):
        return self.scheduler.estimate(self.time)

    @property
    def covered(self):
        """The share of samples at which the truth was within two std."""
        return np.mean(np.abs(self.errors) <= 2 * np.array(self.stds))
