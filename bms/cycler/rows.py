"""Makes the log's rows. Each carries the mean measured current since the row before, so no charge is lost.

A row's voltages were read lately, under the current that it ends. Otherwise they are missing.
"""

import math
from collections.abc import Callable

from bms.cycler.interlocks import Cells
from bms.cycler.journal import Row
from bms.cycler.steps import TIME_STEP_S

LEAST_INTERVAL_S = 0.9  # about a row a second, however fast the front end
OLDEST_READING_S = 2.0  # an older one does not stand for the voltage at a step's end
SHORTEST_ROW_S = 0.01  # a shorter interval gets no row


class Rows:
    """Times are the clock's. The log's own start at `log_time_s`."""

    def __init__(self, write: Callable[[Row], None], now: float, log_time_s: float) -> None:
        self.charge_ah = 0.0  # in all, since this was made
        self._write = write
        self._origin = now - log_time_s
        self._row_time = self._time = now
        self._coulombs = 0.0  # since the last row
        self._changed = -math.inf
        self._first = True  # no row has been written under this current

    def log_time_s(self, now: float) -> float:
        return round(now - self._origin, 3)

    def start(self, cells: Cells, before_a: float) -> None:
        self._write((self.log_time_s(self._time), before_a, cells.voltages.tolist(), cells.temperature_c))

    def flow(self, until: float, current_a: float, cells: Cells) -> None:
        """Count a current up to a time, with a row on the way if the cells were read."""
        due = self._row_time + (SHORTEST_ROW_S if self._first else LEAST_INTERVAL_S)
        if (
            max(due, self._time - TIME_STEP_S, self._changed + TIME_STEP_S)
            <= cells.time
            <= until + TIME_STEP_S
        ):
            self._count(cells.time, current_a)
            self._row(cells)
        self._count(until, current_a)

    def mark(self, time: float, current_a: float, cells: Cells) -> None:
        """The same, and a row at that time."""
        self.flow(time, current_a, cells)
        self._row(cells)

    def change(self, time: float, current_a: float, cells: Cells) -> None:
        """The same, where that current ends."""
        self.mark(time, current_a, cells)
        self._row_time, self._coulombs = self._time, 0.0  # a sliver must not colour the next row
        self._changed, self._first = time, True

    def took_effect(self, time: float) -> None:
        """Until then, a reading may have been made under either current."""
        self._changed = time

    def _count(self, until: float, current_a: float) -> None:
        if until > self._time:
            coulombs = current_a * (until - self._time)
            self._coulombs += coulombs
            self.charge_ah += coulombs / 3600 if math.isfinite(coulombs) else 0.0
            self._time = until

    def _row(self, cells: Cells) -> None:
        seconds = self._time - self._row_time
        if seconds >= SHORTEST_ROW_S:
            known = cells.time > max(self._changed + TIME_STEP_S, self._time - OLDEST_READING_S)
            voltages = cells.voltages.tolist() if known else [math.nan] * len(cells.voltages)
            current_a = round(self._coulombs / seconds, 5) + 0.0
            self._write((self.log_time_s(self._time), current_a, voltages, cells.temperature_c))
            self._row_time, self._coulombs, self._first = self._time, 0.0, False
