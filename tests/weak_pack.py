"""A simulated pack that is cycled for long enough for its weak cell to be found."""

from functools import cache

import numpy as np

from bms.logs.log import Log
from drivers.simulated.plant import Plant

CELLS, STEP_S = 8, 120


@cache
def cycles():
    """The log of three deep ones from full, and the weak cell's number."""
    plant, rows = Plant(CELLS, soc=1.0), []
    for amperes in np.tile(np.repeat([0, -0.88, 0, 0.88], [30, 120, 30, 120]), 3):
        plant.step(amperes, STEP_S)
        rows.append((plant.measured_current(), plant.measured_voltages()))
    currents, voltages = map(np.array, zip(*rows, strict=True))
    return Log(STEP_S * np.arange(len(rows), dtype=float), currents, voltages), plant.weak_cell
