"""A log in memory, whatever file it came from."""

from dataclasses import dataclass, replace

from bms.arrays import Floats


@dataclass(frozen=True)
class Log:
    """Rows in time order. A row's current flowed during the interval that ends at it."""

    time_s: Floats  # (rows,), finite, never decreasing
    current_a: Floats  # (rows,), positive charges; NaN where the reading is missing
    voltages: Floats  # (rows, cells); NaN where a reading is missing
    temperature_c: Floats | None = None  # (rows,); NaN where a reading is missing
    name: str = "log"  # for messages only
    repairs: tuple[str, ...] = ()  # what the reader mended, a sentence each
    ambient: bool = False  # the temperature is the air's, not the cell's

    @property
    def cells(self) -> int:
        return int(self.voltages.shape[1])

    def cell(self, number: int) -> "Log":
        """The log of one cell, counted from 1."""
        return replace(self, voltages=self.voltages[:, number - 1 : number])
