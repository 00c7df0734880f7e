"""The pack's current, integrated sample by sample, so that a cell misses none of it between its turns.

Cells in series carry one current, so the count and the RC groups' currents are kept once for them all.
"""

import math
from collections import deque
from collections.abc import Sequence

from bms.cell.equations import SECONDS_PER_HOUR
from bms.estimator import tuning

KEPT_MOMENTS = 256  # how many samples a voltage may arrive behind the current
GAP_INTERVALS = 5.0  # an interval is a gap once it is stale and this many times the one before
MOST_CAPACITIES = 2.0  # no interval can move more, and to count more would cost the covariance its precision
RECENT_TAU_S = 600.0  # the load in a gap is expected to be like that over this long before it

# A moment is a list: these four, then each element's current, then the std of what that is missing.
# COUNTED_S is the time for which the sensor's readings, and so its offset, went into the count.
TIME, COUNTED_S, CHARGE_AH, VARIANCE_AH2, THROUGH = range(5)
Moment = list[float]


class CurrentHistory:
    def __init__(self, taus_s: Sequence[float], capacity_ah: float, stale_after_s: float) -> None:
        self._taus_s = list(taus_s[1:])
        self._capacity_ah = capacity_ah
        self._stale_after_s = stale_after_s
        self._moments: deque[Moment] = deque(maxlen=KEPT_MOMENTS)
        self._patience_s = stale_after_s
        self._longest_s = GAP_INTERVALS * stale_after_s
        self._mean_square = 0.0

    @property
    def latest(self) -> Moment | None:
        return self._moments[-1] if self._moments else None

    @property
    def through_a(self) -> list[float]:
        """Each element's current at the latest sample."""
        elements = len(self._taus_s) + 1
        return self._moments[-1][THROUGH : THROUGH + elements] if self._moments else [0.0] * elements

    def record(self, time: float, current: float) -> None:
        """The current flowed since the sample before, unless that was so long ago that nobody can say."""
        if not self._moments:
            # A pack that is found under load has probably been so for a while.
            assumed = [tuning.EARLIER_SHARE * current] * len(self._taus_s)
            doubt = tuning.EARLIER_SHARE_STD * abs(current) + tuning.EARLIER_CURRENT_C * self._capacity_ah
            self._moments.append([time, 0.0, 0.0, 0.0, current, *assumed, 0.0, *[doubt] * len(assumed)])
            self._mean_square = current**2
            return
        last = self._moments[-1]
        time, before = max(time, last[TIME]), last[THROUGH]
        interval = time - last[TIME]
        if self.is_stale(time):
            flowed = min(before, current, key=abs) if before * current > 0 else 0.0
            doubt = math.hypot(self._unseen_a(), current - flowed)
            moment = self._advance(last, time, flowed, doubt, doubt)
            moment[THROUGH] = current
            if not flowed:
                moment[COUNTED_S] = last[COUNTED_S]
        else:
            moment = self._advance(last, time, current, tuning.SAMPLING_ERROR * (current - before))
        self._mean_square += (current**2 - self._mean_square) * min(interval / RECENT_TAU_S, 1)
        self._patience_s = max(self._stale_after_s, min(GAP_INTERVALS * interval, self._longest_s))
        self._moments.append(moment)

    def is_stale(self, time: float) -> bool:
        return not self._moments or time - self._moments[-1][TIME] > self._patience_s

    def at(self, time: float) -> Moment | None:
        """The count and the currents when a voltage was sampled, or None if the current then is unknown."""
        if self.is_stale(time):
            return None
        after = self._moments[-1]
        for moment in reversed(self._moments):
            if moment[TIME] == time:
                return moment
            if moment[TIME] < time:
                return self._advance(moment, time, after[THROUGH], 0.0)
            after = moment
        return None

    def unseen_ah(self, time: float) -> float:
        """The std of the charge that has flowed since the current went stale."""
        if not self._moments or not self.is_stale(time):
            return 0.0
        return self._unseen_a() * (time - self._moments[-1][TIME]) / SECONDS_PER_HOUR

    def _unseen_a(self) -> float:
        return math.hypot(math.sqrt(self._mean_square), tuning.GAP_CURRENT_C * self._capacity_ah)

    def _advance(
        self, last: Moment, time: float, current: float, std_a: float, doubt_a: float = 0.0
    ) -> Moment:
        seconds = time - last[TIME]
        hours = seconds / SECONDS_PER_HOUR
        most_ah = MOST_CAPACITIES * self._capacity_ah
        kept = [math.exp(-seconds / tau) for tau in self._taus_s]
        through, doubts = last[THROUGH + 1 : THROUGH + 1 + len(kept)], last[THROUGH + 2 + len(kept) :]
        return [
            time,
            last[COUNTED_S] + seconds,
            last[CHARGE_AH] + min(max(current * hours, -most_ah), most_ah),
            last[VARIANCE_AH2] + min(abs(std_a) * hours, self._capacity_ah) ** 2,
            current,
            *[current + keep * (amperes - current) for keep, amperes in zip(kept, through, strict=True)],
            0.0,
            *[doubt_a + keep * (amperes - doubt_a) for keep, amperes in zip(kept, doubts, strict=True)],
        ]
