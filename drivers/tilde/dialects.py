"""How Seplos V2, PACE and Pylontech differ within their common framing.

The flags are those of Seplos's protocol V2.0 and of nkinnan/esphome-pace-bms, less their early warnings.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.readings import ZERO_CELSIUS


@dataclass(frozen=True)
class Dialect:
    driver: str
    version: int
    per_ampere: int  # counts of the current
    per_volt: int  # counts of the pack's voltage
    cell_sensors: slice  # the others are on the board, or in the air
    # Bits count up through the bytes that follow the alarm of each cell, each sensor and three totals.
    flags: Mapping[int, str]
    switches: tuple[int, int]  # the bits that say that charge and discharge are on
    master: int = -1  # up to this address, a pack may answer for those behind it
    zero_celsius: int = ZERO_CELSIUS


SEPLOS_LIMITS = {  # V3 has the same three bytes
    1: "cell overvoltage",
    3: "cell undervoltage",
    5: "pack overvoltage",
    7: "pack undervoltage",
    9: "too hot to charge",
    11: "too cold to charge",
    13: "too hot to discharge",
    15: "too cold to discharge",
    17: "air too hot",
    19: "air too cold",
    21: "switches too hot",
}
SEPLOS = Dialect(
    driver="seplos-v2",
    version=0x20,
    per_ampere=100,
    per_volt=100,
    cell_sensors=slice(4),
    flags={
        **dict.fromkeys((0, 4), "voltage sensor fault"),
        1: "temperature sensor fault",
        2: "current sensor fault",
        **dict.fromkeys((3, 7), "internal fault"),
        5: "charge switch fault",
        6: "discharge switch fault",
        **{8 + bit: name for bit, name in SEPLOS_LIMITS.items()},
        33: "charge overcurrent",
        **dict.fromkeys((35, 36, 38), "discharge overcurrent"),
        **dict.fromkeys((37, 39), "short circuit"),
        40: "charger voltage too high",
        44: "too empty to charge",
        45: "terminals reversed",
        46: "output connection fault",
    },
    switches=(49, 48),
)
PACE = Dialect(
    driver="pace",
    version=0x25,
    per_ampere=100,
    per_volt=1000,
    cell_sensors=slice(4),
    flags={
        0: "cell overvoltage",
        1: "cell undervoltage",
        2: "pack overvoltage",
        3: "pack undervoltage",
        4: "charge overcurrent",
        5: "discharge overcurrent",
        6: "short circuit",
        8: "too hot to charge",
        9: "too hot to discharge",
        10: "too cold to charge",
        11: "too cold to discharge",
        12: "switches too hot",
        13: "air too hot",
        14: "air too cold",
        20: "terminals reversed",
        32: "charge switch fault",
        33: "discharge switch fault",
        34: "temperature sensor fault",
        36: "cell fault",
        37: "front-end fault",
    },
    switches=(17, 18),
    master=1,
    zero_celsius=2730,
)
PYLONTECH = Dialect(
    driver="pylontech",
    version=0x20,
    per_ampere=10,
    per_volt=1000,
    cell_sensors=slice(1, None),
    flags={
        0: "pack overvoltage",
        1: "cell undervoltage",
        2: "charge overcurrent",
        4: "discharge overcurrent",
        5: "too hot or cold to discharge",
        6: "too hot or cold to charge",
        7: "pack undervoltage",
        **dict.fromkeys(range(24, 40), "cell fault"),
    },
    switches=(9, 10),
    master=2,
)
DIALECTS = (SEPLOS, PACE, PYLONTECH)
