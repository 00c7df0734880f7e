"""The simulated pack as emulators see it: its sensors' readings hold still between steps."""

from drivers.simulated.plant import Plant

# Far enough apart that every cell's voltage moves by well over any protocol's step.
CHANGES_A = (12.3, -21.7, 3.4, -9.1)


class BenchPack:
    def __init__(self, cells, soc=0.6, seed=0):
        self.plant = Plant(cells=cells, soc=soc, seed=seed)
        self._changes = 0
        self.step(-2.5, 10)

    def step(self, current_a, seconds):
        self.plant.step(current_a, seconds)
        self.voltages = self.plant.measured_voltages().tolist()
        self.current = self.plant.measured_current()
        self.temperatures = [self.plant.measured_temperature(), 21.0]  # on a cell, and in the air

    def change(self):
        self.step(CHANGES_A[self._changes % len(CHANGES_A)], 10)
        self._changes += 1
