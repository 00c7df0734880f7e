"""The hypotheses about a typical cell: one, or several while one Gaussian cannot describe a plateau."""

import math

from bms.estimator.engine import states
from bms.estimator.engine.count import Moment
from bms.estimator.engine.ekf import Ekf
from bms.estimator.engine.gaussian import Gaussian

SLICES, MOST = 16, 24  # hypotheses that are made at once, and that are kept
SINGLE_STD = 0.06  # of SoC: one Gaussian wider than this cannot follow the curve's bends
NEAR_END = 0.15  # of SoC
LEAST_WEIGHT = 1e-5
MERGE_STD = 0.5  # two hypotheses this close are one


class Bank:
    def __init__(self, ekf: Ekf) -> None:
        self._ekf = ekf
        self.filters: list[Gaussian] = []
        self.best = ekf.prior
        self.depth, self.capacity, self.soc_variance, self.offset = 0.0, 1.0, 1.0, 0.0
        self.misfit = self.fast = self.innovation = 0.0  # of the best, at the last voltage

    def start(self, learned: Gaussian, soc: float, std: float) -> None:
        """From what is known of the cell apart from its SoC, and a guess at that."""
        self.filters = []
        if std <= SINGLE_STD:
            self._add(learned, soc, std, 1.0)
        else:
            low, high = max(soc - 3 * std, 0.0), min(soc + 3 * std, 1.0)
            for k in range(SLICES):
                centre, width = _slice(k, low, high)
                self._add(learned, centre, width / 2, width * math.exp(-(((centre - soc) / std) ** 2) / 2))
        self.settle()

    def doubt(self, share: float, moved: float, scale: float, size_std: float) -> None:
        """Add rivals at every SoC, with `share` of the weight. The likeliest have `moved`, within `scale`.

        Their capacity is less sure by `size_std`.
        """
        source = Gaussian(states.TYPICAL)
        source.copy(self.best)
        for i in range(states.EMPTY, states.TYPICAL):
            for j in range(states.EMPTY, states.TYPICAL):
                source.P[i][j] += size_std**2 * source.x[i] * source.x[j]
        soc = min(max(1 - source.x[states.DEPTH] / source.x[states.EMPTY] + moved, 0.0), 1.0)
        self.filters = sorted(self.filters, key=_lightness)[: MOST - SLICES]
        for k in range(SLICES):
            centre, width = _slice(k, 0.0, 1.0)
            low, high = (centre - width / 2 - soc) / scale, (centre + width / 2 - soc) / scale
            cauchy = (math.atan(high) - math.atan(low)) / math.pi
            self._add(source, centre, width / 2, max(share * cauchy, 2 * LEAST_WEIGHT))
        self.settle()

    def predict(self, then: Moment, now: Moment) -> None:
        for f in self.filters:
            self._ekf.predict(f, then, now)

    def correct(self, voltage: float, worth: float, urgency: float, repeated: bool) -> None:
        """It is `worth` that share of an independent voltage, and `urgency` times more to the weights."""
        for f in self.filters:
            self._ekf.expect(f)
            evidence = self._ekf.correct(f, voltage, worth, repeated)
            f.log_weight += urgency * self._ekf.tuning.evidence_share * evidence
            if f is self.best:
                self.misfit, self.fast = self._ekf.misfit, self._ekf.fast
                self.innovation = voltage - self._ekf.voltage

    def widen(self, state: int, variance: float) -> None:
        for f in self.filters:
            f.P[state][state] += variance

    def adopt(self, state: int, mean: float, variance: float) -> None:
        """Take another filter's word on a state, where it is surer. Taking it twice adds nothing."""
        for f in self.filters:
            own = f.P[state][state]
            if variance < own:
                for i in range(states.TYPICAL):
                    f.PH[i] = f.P[i][state]
                total = own * own / (own - variance)
                f.update((mean - f.x[state]) * total / own, total)

    def settle(self) -> None:
        """Drop the hopeless, merge the alike, scale the weights to add up to one, and sum them up."""
        self.best = self.filters[0]
        if len(self.filters) > 1:
            self._thin()
        else:
            self.best.log_weight = 0.0
        self.depth = self.capacity = self.offset = self.soc_variance = mean = 0.0
        for f in self.filters:
            weight, soc = math.exp(f.log_weight), 1 - f.x[states.DEPTH] / f.x[states.EMPTY]
            mean += weight * soc
            self.capacity += weight * f.x[states.EMPTY]
            self.offset += weight * f.x[states.OFFSET]
            self.soc_variance += weight * (_soc_variance(f) + soc * soc)
        self.depth, self.soc_variance = (1 - mean) * self.capacity, max(self.soc_variance - mean * mean, 0.0)

    def merged(self) -> Gaussian:
        """The one Gaussian with the bank's mean and covariance."""
        whole = Gaussian(states.TYPICAL)
        whole.copy(self.filters[0])
        for f in self.filters[1:]:
            whole.absorb(f)
        return whole

    def _thin(self) -> None:
        for f in self.filters:
            if f.log_weight > self.best.log_weight:
                self.best = f
        most, total = self.best.log_weight, 0.0
        least = most + math.log(LEAST_WEIGHT)
        for k in range(len(self.filters) - 1, -1, -1):
            f = self.filters[k]
            if f.log_weight < least or (f is not self.best and self._merges(f)):
                del self.filters[k]
        for f in self.filters:
            total += math.exp(f.log_weight - most)
        log_total = most + math.log(total)
        for f in self.filters:
            f.log_weight -= log_total

    def _merges(self, f: Gaussian) -> bool:
        reach = MERGE_STD**2 * _soc_variance(f)
        for other in self.filters:
            apart = (f.x[states.DEPTH] - other.x[states.DEPTH]) ** 2
            if other is not f and apart < reach and apart < MERGE_STD**2 * _soc_variance(other):
                other.absorb(f)
                return True
        return False

    def _add(self, source: Gaussian, soc: float, std: float, weight: float) -> None:
        f = Gaussian(states.TYPICAL)
        f.copy(source)
        f.forget(states.DEPTH, 0.0, std * f.x[states.EMPTY])
        f.feed(states.DEPTH, states.EMPTY, 1 - soc)
        f.forget(states.ERROR, 0.0, 1.0)
        # A cell near empty came there by a discharge, and one near full by a charge.
        branch = max(1 - (1 - soc) / NEAR_END, 0.0) - max(1 - soc / NEAR_END, 0.0)
        f.forget(states.BRANCH, branch, math.sqrt(self._ekf.prior.P[states.BRANCH][states.BRANCH]))
        f.log_weight = math.log(weight)
        self.filters.append(f)


def _slice(k: int, low: float, high: float) -> tuple[float, float]:
    """Its centre and width. The slices crowd towards the ends, where the curve bends most."""
    start, end = (1 - math.cos(math.pi * k / SLICES)) / 2, (1 - math.cos(math.pi * (k + 1) / SLICES)) / 2
    return low + (high - low) * (start + end) / 2, (high - low) * (end - start)


def _soc_variance(f: Gaussian) -> float:
    capacity = f.x[states.EMPTY]
    used = f.x[states.DEPTH] / capacity
    variance = f.P[states.DEPTH][states.DEPTH] - 2 * used * f.P[states.DEPTH][states.EMPTY]
    return (variance + used * used * f.P[states.EMPTY][states.EMPTY]) / (capacity * capacity)


def _lightness(f: Gaussian) -> float:
    return -f.log_weight
