"""The scheduler's clock: slots on absolute deadlines, and the paper's sampling bound."""

import math

from pydantic import Field

from bms.errors import ConfigError
from bms.schema import Schema


class Timing(Schema):
    t_slot: float = Field(0.01, ge=1e-4, le=3600, description="Seconds from one slot to the next.")
    f_max: float = Field(2.0, gt=0, le=5000, description="The highest frequency in the current, in hertz.")
    cells_per_slot: int | None = Field(None, ge=1, description="Default: the fewest that meet the bound.")

    def slot_size(self, cells: int) -> int:
        """How many cells a slot serves, so that each has a turn at least every 1 / (2 f_max) seconds."""
        bound_s = 1 / (2 * self.f_max)
        slots = math.floor(bound_s / self.t_slot + 1e-9)
        rule = f"f_max = {self.f_max:g} Hz needs each cell served every 1 / (2 f_max) = {bound_s:g} s"
        if slots < 1:
            raise ConfigError(
                f"t_slot = {self.t_slot:g} s breaks the sampling bound: {rule}. "
                f"Lower t_slot to {bound_s:g}, or f_max to {1 / (2 * self.t_slot):g}."
            )
        fewest = math.ceil(cells / slots)
        if self.cells_per_slot is not None and self.cells_per_slot < fewest:
            round_s = math.ceil(cells / self.cells_per_slot) * self.t_slot
            raise ConfigError(
                f"cells_per_slot = {self.cells_per_slot} breaks the sampling bound: {rule}, but a round of "
                f"{cells} cells takes {round_s:g} s. Raise cells_per_slot to {fewest}, or leave it out."
            )
        return min(self.cells_per_slot or fewest, cells)


class SlotClock:
    """Deadlines at start + n t_slot, so lateness never adds up. Missed slots are counted and dropped."""

    def __init__(self, t_slot: float, start: float) -> None:
        self._t_slot, self._start = t_slot, start
        self.ticks = 0
        self.overruns = 0

    @property
    def deadline(self) -> float:
        return self._start + (self.ticks + self.overruns) * self._t_slot

    def tick(self, now: float) -> None:
        """Take the slot that is due."""
        self.overruns += max(int((now - self.deadline) / self._t_slot), 0)
        self.ticks += 1
