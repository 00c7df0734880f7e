"""The pack's current, integrated sample by sample, so that no filter misses any of it between its turns.

Cells in series carry one current, so the RC groups' currents are kept here, outside the Kalman state.
"""

import math

from bms.arrays import zeros
from bms.cell.model import MAX_RC_GROUPS, CellModel
from bms.estimator.engine.tuning import Tuning

ELEMENTS = MAX_RC_GROUPS + 1
KEPT_MOMENTS = 256  # how many samples a voltage may arrive behind the current
GAP_INTERVALS = 5.0  # an interval is a gap once it is stale and this many times the one before
LONGEST_GAP_S = 1e7  # by then nothing is known, and more would cost the covariance its precision
LOAD_LASTS_S = 600.0  # a load that is found at both ends of a gap is counted for up to this long
EARLIER_SHARE = 0.3  # of the first current after a gap, that has flowed before it, give or take as much
HOUR_S = 3600.0


class Moment:
    """Running totals, in capacities and C rates."""

    def __init__(self) -> None:
        self.time = 0.0  # on the caller's clock
        self.age_s = 0.0  # the same across restarts
        self.counted_h = self.idle_h = 0.0  # for which the sensor read a current, and read exactly none
        self.charge = 0.0
        self.variance = 0.0  # of that
        self.through = zeros(ELEMENTS)  # each element's current; the first is the pack's
        self.doubt = zeros(ELEMENTS)  # the std of each

    def copy(self, other: "Moment", elements: int) -> None:
        self.time, self.age_s, self.counted_h = other.time, other.age_s, other.counted_h
        self.idle_h, self.charge, self.variance = other.idle_h, other.charge, other.variance
        for k in range(elements):
            self.through[k], self.doubt[k] = other.through[k], other.doubt[k]


class Count:
    def __init__(self, model: CellModel, tuning: Tuning, stale_after_s: float) -> None:
        self._tuning, self._elements = tuning, len(model.elements)
        self._taus_s = ([element.tau_s for element in model.elements] + zeros(ELEMENTS))[:ELEMENTS]
        self._kept, self._kept_over_s = zeros(ELEMENTS), -1.0
        self._moments = [Moment() for _ in range(KEPT_MOMENTS)]
        self._samples = 0
        self._between = Moment()
        self.latest = self._moments[0]
        self._stale_after_s = self._patience_s = stale_after_s
        self._away_s = 0.0  # before the first sample, and off the caller's clock

    def is_stale(self, time: float) -> bool:
        return self._samples == 0 or time - self.latest.time > self._patience_s

    def gap_s(self, time: float) -> float:
        """For how long the current has been unknown, if it is."""
        if self._samples == 0:
            return self._away_s
        return min(time - self.latest.time, LONGEST_GAP_S) if self.is_stale(time) else 0.0

    def lasting(self, current: float) -> float:
        """What may have flowed all through a gap that ends with this current: the lesser of its ends'."""
        before = self.latest.through[0]
        return 0.0 if before * current <= 0 else before if abs(before) < abs(current) else current

    def record(self, time: float, current: float) -> None:
        """The current flowed since the sample before, unless that was so long ago that nobody can say."""
        last, resumed, gap_s = self.latest, self.is_stale(time), self.gap_s(time)
        seconds = max(time - last.time, 0.0) if self._samples else 0.0
        now = self._moments[(self._samples + 1) % KEPT_MOMENTS]
        now.copy(last, self._elements)
        if resumed:
            self._resume(now, gap_s, current)
        else:
            self._flow(now, seconds, current)
            now.variance += (
                self._tuning.sampling_error * (current - last.through[0]) * seconds / HOUR_S
            ) ** 2
        now.time = max(time, last.time) if self._samples else time
        self.latest, self._samples = now, self._samples + 1
        longest_s = GAP_INTERVALS * self._stale_after_s
        self._patience_s = max(self._stale_after_s, min(GAP_INTERVALS * seconds, longest_s))

    def at(self, time: float) -> Moment | None:
        """The totals when a voltage was sampled, or None if the current then is unknown."""
        if self.is_stale(time):
            return None
        after = self.latest
        for back in range(min(self._samples, KEPT_MOMENTS)):
            moment = self._moments[(self._samples - back) % KEPT_MOMENTS]
            if moment.time == time:
                return moment
            if moment.time < time:
                self._between.copy(moment, self._elements)
                self._flow(self._between, time - moment.time, after.through[0])
                self._between.time = time
                return self._between
            after = moment
        return None

    def registers(self, time: float) -> list[float]:
        """What a restart needs: the age, the time since, each element's current, and each one's std."""
        through = [self.latest.through[k] for k in range(self._elements)]
        doubt = [self.latest.doubt[k] for k in range(self._elements)]
        away_s = max(time - self.latest.time, 0.0) if self._samples else self._away_s
        return [self.latest.age_s, away_s, *through, *doubt]

    def restore(self, registers: list[float]) -> None:
        self.latest.age_s, self._away_s = registers[:2]
        for k in range(self._elements):
            self.latest.through[k], self.latest.doubt[k] = registers[2 + k], registers[2 + self._elements + k]

    def skip(self, seconds: float) -> None:
        """Before the first sample: so much more time has passed unmeasured."""
        self._away_s = min(self._away_s + seconds, LONGEST_GAP_S)

    def _flow(self, moment: Moment, seconds: float, current: float) -> None:
        moment.age_s += seconds
        moment.charge += current * seconds / HOUR_S
        if current == 0:
            moment.idle_h += seconds / HOUR_S
        else:
            moment.counted_h += seconds / HOUR_S
        self._relax(moment, seconds, current, 0.0)
        moment.through[0] = current

    def _resume(self, moment: Moment, seconds: float, current: float) -> None:
        """A pack that is found under load has probably been so for a while, and one at rest may not have."""
        lasting, lapsed = self.lasting(current), 1 - math.exp(-seconds / LOAD_LASTS_S)
        flowed = lasting * lapsed * LOAD_LASTS_S / HOUR_S
        if moment.age_s == 0:  # nothing at all is known of the time before
            lapsed = 1.0
        earlier = (1 - lapsed) * lasting + lapsed * EARLIER_SHARE * current
        doubt = lapsed * (EARLIER_SHARE * abs(current) + self._tuning.unseen_current)
        self._relax(moment, seconds if moment.age_s else LONGEST_GAP_S, earlier, doubt)
        moment.age_s += seconds
        moment.charge += flowed
        moment.variance += flowed * flowed
        moment.through[0] = current

    def _relax(self, moment: Moment, seconds: float, current: float, doubt: float) -> None:
        if seconds != self._kept_over_s:
            self._kept_over_s = seconds
            for k in range(1, self._elements):
                self._kept[k] = math.exp(-seconds / self._taus_s[k])
        for k in range(1, self._elements):
            moment.through[k] = current + self._kept[k] * (moment.through[k] - current)
            moment.doubt[k] = doubt + self._kept[k] * (moment.doubt[k] - doubt)
