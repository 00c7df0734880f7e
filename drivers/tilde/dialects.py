"""How Seplos V2, PACE and Pylontech differ within their common framing."""

from dataclasses import dataclass

from drivers.readings import ZERO_CELSIUS


@dataclass(frozen=True)
class Dialect:
    driver: str
    version: int
    per_ampere: int  # counts of the current
    per_volt: int  # counts of the pack's voltage
    cell_sensors: slice  # the others are on the board, or in the air
    master: int = -1  # up to this address, a pack may answer for those behind it
    zero_celsius: int = ZERO_CELSIUS


SEPLOS = Dialect("seplos-v2", 0x20, per_ampere=100, per_volt=100, cell_sensors=slice(4))
PACE = Dialect(
    "pace", 0x25, per_ampere=100, per_volt=1000, cell_sensors=slice(4), master=1, zero_celsius=2730
)
PYLONTECH = Dialect("pylontech", 0x20, per_ampere=10, per_volt=1000, cell_sensors=slice(1, None), master=2)
DIALECTS = (SEPLOS, PACE, PYLONTECH)
