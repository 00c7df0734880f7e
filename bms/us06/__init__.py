"""The current that one cell of a plug-in hybrid's pack carries on the EPA's US06 driving schedule.

It peaks at 10C, and six cycles take about half of the cell's capacity, as in the paper's test.
"""

from importlib.resources import files

import numpy as np

from bms.arrays import Floats

REFERENCE_CAPACITY_AH = 4.4  # the paper's cell
PEAK_A = 44.0  # the paper's limit, 10C

MASS_KG = 1600.0  # a mid-size car with its driver
DRAG_AREA_M2 = 0.65  # drag coefficient times frontal area
ROLLING_RESISTANCE = 0.009  # road tyres on asphalt
DRIVE_EFFICIENCY = 0.88  # between the pack and the wheels, either way
REGENERATION_SHARE = 0.6  # of braking power; the friction brakes take the rest
ENGINE_W = 19_000.0  # the engine gives up to this; chosen so that six cycles take half the capacity
ENGINE_START_M_S = 12.0  # slower than this, the car is electric
PACK_CELLS = 480  # 7 kWh; chosen so that the hardest accelerations just reach the limit
CELL_VOLTAGE = 3.3  # nominal

AIR_DENSITY_KG_M3 = 1.2
GRAVITY_M_S2 = 9.81
M_S_PER_MPH = 0.44704


def us06_speed() -> Floats:
    """Metres a second, once a second from 0 to 600 s."""
    lines = files(__name__).joinpath("speed_mph.txt").read_text(encoding="ascii").splitlines()
    words = [word for line in lines if not line.startswith("#") for word in line.split()]
    return np.array([float(mph) * M_S_PER_MPH for mph in words])


def us06_current(capacity_ah: float = REFERENCE_CAPACITY_AH) -> Floats:
    """One cycle, scaled to a cell: 600 currents, each of which flows for a second. Positive charges."""
    schedule = us06_speed()
    speed = (schedule[1:] + schedule[:-1]) / 2
    force_n = (
        MASS_KG * (np.diff(schedule) + GRAVITY_M_S2 * ROLLING_RESISTANCE)
        + AIR_DENSITY_KG_M3 * DRAG_AREA_M2 * speed**2 / 2
    )
    wheels_w = force_n * speed
    engine_w = np.where(speed > ENGINE_START_M_S, ENGINE_W, 0)
    drawn_w = np.maximum(wheels_w - engine_w, 0) / DRIVE_EFFICIENCY
    recovered_w = np.maximum(-wheels_w, 0) * REGENERATION_SHARE * DRIVE_EFFICIENCY
    current_a: Floats = np.clip((recovered_w - drawn_w) / (PACK_CELLS * CELL_VOLTAGE), -PEAK_A, PEAK_A)
    return current_a * (capacity_ah / REFERENCE_CAPACITY_AH)
