"""What a pack's sources have read, at one time."""

from dataclasses import dataclass
from typing import NamedTuple

from bms.arrays import Bools, Floats
from bms.hardware import Protection


class Probe(NamedTuple):
    """A temperature sensor."""

    source: str  # its label
    number: int  # from 1, as `ignore_probes` counts

    def __str__(self) -> str:
        return f"probe {self.number} of {self.source}"


@dataclass(frozen=True)
class Readings:
    """The latest valid value of every channel. One never read is NaN (`None`), and infinitely old."""

    time: float
    cell_voltages: Floats
    cell_ages_s: Floats
    cell_expiries: Floats  # the time until which each is fresh
    current: float | None
    current_age_s: float
    current_expiry: float
    probes: list[Probe]  # source by source; one that gave a lone reading is here only while that is fresh
    temperatures: Floats
    temperature_ages_s: Floats
    temperature_expiries: Floats
    temperatures_repeated: Bools  # false for a lone reading, which may be of a probe that is not there
    open_wires: tuple[int, ...]  # taps of the pack; 0 is below cell 1, and n is above cell n
    protection: Protection  # of all boards together, as each last said

    @property
    def cells_fresh(self) -> Bools:
        return self.cell_expiries >= self.time

    @property
    def current_fresh(self) -> bool:
        return self.current_expiry >= self.time

    @property
    def temperatures_fresh(self) -> Bools:
        return self.temperature_expiries >= self.time
