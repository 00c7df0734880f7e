"""The energy that each sample of a pack brings. As in a log, a current flowed until its sample."""

import math

from bms.hardware import Sample
from bms.pack.readings import Readings


class WattMeter:
    def __init__(self, stale_after_s: float) -> None:
        self.net_wh = 0.0  # since the start; positive went in
        self._stale_after_s = stale_after_s
        self._volts, self._time = math.nan, -math.inf

    def follow(self, readings: Readings) -> None:
        """For packs whose samples bring only some cells. One lost cell does not stop the count."""
        self._volts = float(readings.cell_voltages.sum()) if readings.cells_fresh.any() else math.nan

    def measure(self, sample: Sample) -> float:
        """Watt-hours since the last current, or 0 if nothing saw that time."""
        if sample.cell_voltages and not math.isnan(volts := sum(sample.cell_voltages)):
            self._volts = volts
        if sample.current is None or sample.time <= self._time:
            return 0.0
        seconds, self._time = sample.time - self._time, sample.time
        if seconds > self._stale_after_s or math.isnan(self._volts):
            return 0.0
        wh = self._volts * sample.current * seconds / 3600
        self.net_wh += wh
        return wh
