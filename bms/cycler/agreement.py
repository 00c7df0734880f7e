"""Whether an instrument's voltmeter agrees with the sum of the cells, as a frozen board's soon does not.

The two differ by the drop in the leads. That has a bound, and once it has been seen at a current it must
stay as it was. Both lag, so a meter's reading is set against every sum from just before it to just after.
"""

from collections import deque
from dataclasses import dataclass

from bms.cycler.expectation import SENSOR_LAG_S
from bms.cycler.interlocks import Cells
from bms.cycler.meter import DIODE_V, ERROR_SHARE, LEADS_OHM, Meter, disagreement
from bms.cycler.outputs import ROLES
from bms.cycler.trips import Trip
from bms.hardware import Output

CELLS_LAG_S = 1.0  # under a steady current; more would delay the trip
SLACK_V, SLACK_SHARE = (
    0.1,
    0.005,
)  # a clip that shifts; how far the error of two meters moves with the voltage
WARMING_SHARE = 0.3  # of their drop: copper that warms by 75 K
UNSTEADY_SHARE = 0.2  # of the voltage: around a change, the two may have seen different currents
KEPT_S = 5.0  # longer than any meter's lag


@dataclass(frozen=True)
class _Poll:
    time: float
    cells_time: float
    cells_v: float


@dataclass(frozen=True)
class _Reading:
    time: float
    before: _Poll  # the last that is older than what the meter shows
    output: Output
    command_a: float
    meter: Meter


class Agreement:
    def __init__(self) -> None:
        self._polls: deque[_Poll] = deque()
        self._waiting: deque[_Reading] = deque()  # for the cells to be read after them
        self._drops: dict[float, tuple[float, float, float]] = {}  # by command: amperes, least and most volts

    def add_cells(self, now: float, cells: Cells) -> None:
        self._polls.append(_Poll(now, cells.time, float(cells.voltages.sum())))
        oldest = (self._waiting[0].time if self._waiting else now) - KEPT_S
        while len(self._polls) > 2 and self._polls[1].time < oldest:
            self._polls.popleft()

    def add_output(self, time: float, output: Output, command_a: float, meter: Meter) -> None:
        """With no current, a diode, a relay or a loose lead may part the two. That is another trip's."""
        if self._polls and abs(output.current_a) >= min(meter.error_a, abs(command_a) / 2):
            earlier = (poll for poll in reversed(self._polls) if poll.time <= time - meter.settling_s)
            self._waiting.append(_Reading(time, next(earlier, self._polls[0]), output, command_a, meter))

    def judge(self, changed: float) -> Trip | None:
        """`changed` is when the current last did."""
        while self._waiting and self._polls[-1].cells_time >= self._waiting[0].time + CELLS_LAG_S:
            reading = self._waiting.popleft()
            steady = reading.before.cells_time >= changed + SENSOR_LAG_S
            # A jump of the cells hides in this reading's sums. The meter's later readings show it sooner.
            for shown in ([reading], [reading, *self._waiting]) if steady else ([reading],):
                if not self._agrees(shown, steady):
                    role = ROLES[1 if reading.command_a > 0 else -1]
                    return disagreement(role, shown[-1].output.voltage_v, self._polls[-1].cells_v)
        return None

    def _agrees(self, shown: list[_Reading], steady: bool) -> bool:
        """Whether any of these readings fits any sum since just before the last of them."""
        reading = shown[0]
        sums_v = [poll.cells_v for poll in self._polls if poll.time >= shown[-1].before.time]
        sign, amperes, pack_v = 1 if reading.command_a > 0 else -1, abs(reading.output.current_a), max(sums_v)
        meter_v = [each.output.voltage_v for each in shown]
        least_v, most_v = sorted((sign * (min(meter_v) - pack_v), sign * (max(meter_v) - min(sums_v))))
        # Where the cells move fast, a board that lags more than we allow for is about as far behind again.
        slack_v = SLACK_V + reading.meter.error_v + most_v - least_v

        def overlaps(low_v: float, high_v: float, more_v: float) -> bool:
            return least_v <= high_v + slack_v + more_v and most_v >= low_v - slack_v - more_v

        share = ERROR_SHARE if steady else UNSTEADY_SHARE
        if not overlaps(0.0, LEADS_OHM * amperes + DIODE_V, share * pack_v):
            return False
        if not steady:
            return True
        first_a, low_v, high_v = self._drops.setdefault(reading.command_a, (amperes, least_v, most_v))
        drift_v = WARMING_SHARE * abs(high_v) + LEADS_OHM * abs(amperes - first_a) + SLACK_SHARE * pack_v
        return overlaps(low_v, high_v, drift_v)
