"""Small logs of the simulated pack, for tests of the commands, the reports and the Python API."""

import functools

import numpy as np

from bms.logs.log import Log
from bms.us06 import us06_current
from drivers.simulated.plant import Plant

MODEL = "a123-ahr32113"  # the built-in model of the plant's cell
DRIVE_SOC, DRIVE_ROWS = 0.9, 240


def record(plant, steps, name):
    """The log of (amperes, seconds) steps, a row each, and the true SoC at each row."""
    rows, truth, time_s = [], [], 0.0
    for current_a, seconds in [(0.0, 0.0), *steps]:
        plant.step(current_a, seconds)
        time_s += seconds
        rows.append([time_s, current_a, plant.measured_temperature(), *plant.measured_voltages()])
        truth.append(plant.soc.copy())
    table = np.array(rows)
    return Log(table[:, 0], table[:, 1], table[:, 3:], table[:, 2], name), np.array(truth)


@functools.cache
def slow(cells=1):
    """From full until the weakest cell is empty and back, at C/10, with rests."""
    plant = Plant(cells=cells)
    leg_a, rest = plant.capacity_ah.min() / 10, [(0.0, 100.0)] * 20
    return record(plant, [*rest, *[(-leg_a, 100.0)] * 360, *rest, *[(leg_a, 100.0)] * 360, *rest], "slow")[0]


@functools.cache
def pulses():
    """Down from full, with pulses both ways at each tenth."""
    level = [(-4.4, 30.0)] * 12 + [(0.0, 30.0)] * 10
    for current_a in (-9.0, 9.0, -22.0):
        level += [(current_a, 2.0)] * 3 + [(0.0, 4.0)] * 6
    return record(Plant(cells=1), [(0.0, 30.0)] * 3 + level * 8, "pulses")[0]


@functools.cache
def drive(cells=1):
    """The start of a US06 cycle, and the true SoC."""
    steps = [(float(current_a), 1.0) for current_a in us06_current()[: DRIVE_ROWS - 1]]
    return record(Plant(cells=cells, soc=DRIVE_SOC), steps, "drive")
