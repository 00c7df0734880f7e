"""What the ADC's readings say of sense wires and thermistors. No I/O, and a NaN proves nothing."""

import math
from collections.abc import Sequence

from drivers.ltc68xx.settings import Thermistors

OPEN_WIRE_V = 0.4  # Analog Devices' threshold: the test current moves a connected input far less
REF2_V = (2.9, 3.1)  # nominally 3 V; outside this, the divider's supply is shorted or not up yet
RAIL_SHARE = 0.01  # a divider this near either end has a shorted or an open sensor
ZERO_C_K = 273.15
NOMINAL_K = ZERO_C_K + 25


def open_taps(up: Sequence[float], down: Sequence[float]) -> set[int]:
    """One IC's open taps, 0 below its first cell, from its cells' volts with the inputs pulled up and down.

    A loose input follows the pull, which stretches the cell on one side and squeezes that on the other.
    """
    taps = set()
    for cell, (pulled_up, pulled_down) in enumerate(zip(up, down, strict=True)):
        if pulled_up - pulled_down < -OPEN_WIRE_V:
            taps.add(cell)
        if pulled_up - pulled_down > OPEN_WIRE_V:
            taps.add(cell + 1)
    if up[0] == 0:
        taps.add(0)
    # Sources differ on which pull zeroes the top cell. Either counts, unless a loose tap below explains it.
    explained = len(up) > 1 and up[-2] - down[-2] > OPEN_WIRE_V
    if down[-1] == 0 or (up[-1] == 0 and not explained):
        taps.add(len(up))
    return taps


def temperature_c(gpio_v: float, ref2_v: float, sensors: Thermistors) -> float:
    """Of an NTC from the GPIO to ground, fed from REF2 through the series resistor; NaN if it is broken."""
    if not (REF2_V[0] <= ref2_v <= REF2_V[1] and RAIL_SHARE < gpio_v / ref2_v < 1 - RAIL_SHARE):
        return math.nan
    ohms = sensors.series_ohm * gpio_v / (ref2_v - gpio_v)
    per_kelvin = 1 / NOMINAL_K + math.log(ohms / sensors.r25_ohm) / sensors.beta
    return 1 / per_kelvin - ZERO_C_K if per_kelvin > 0 else math.nan
