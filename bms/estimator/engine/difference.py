"""Each cell's EKF. It sees only how the cell's voltage differs from the typical one's in the same frame.

The model's error and the current's are common to both and cancel, so differences are known far better than
any one cell is.
"""

import math

from bms.estimator.engine import states, typical
from bms.estimator.engine.gaussian import Gaussian
from bms.estimator.engine.typical import Typical

DAY_S, WEEK_S = 86_400.0, 604_800.0
SIGMA_REACH = math.sqrt(3)
JOINT_STD = 0.03  # volts at 1C: a quarter of a cell's resistance
MOST_JOINT = 2.5  # a pack with more could not be used at all
LIKE_SHIFT = 0.002  # of SoC, by which the bends of two like cells lie apart
LOW_KNEE, HIGH_KNEE = 0.12, 0.9  # beyond these a surprise is charge, whatever the current did
PLACED_SOC = 0.8  # clear of the step in the middle of an LFP curve
RISE_SOC, RISE_V = 0.05, 0.04  # only the top of a curve rises so far over so little charge
LOW_DEPTH = 0.7  # where the lower slope shows cells apart
BEYOND = 0.02  # of SoC: how far past full or empty a cell can be taken to be
APART_ERROR, MOST_OVERSURE = 0.25, 4.0  # of a slope; and how many times too small that makes a std
HALVINGS = 12
LEAST_SIZE, MOST_SIZE = 0.2, 2.0  # of the typical capacity


class Cell:
    """One cell's registers: its filter, and the voltage that waits for its turn."""

    def __init__(self, index: int) -> None:
        self.index = index  # in the pack
        self.filter = Gaussian(states.DIFFERENCE)
        self.age_s = self.balancing_h = 0.0  # where the filter stands
        self.corrected_s = self.sampled = -math.inf  # an age, and a time
        self.misfit = 0.0
        self.placed = False  # it has been seen high up, where the curve is steep
        self.assumed = 0.0  # how much larger it was taken to be at the start
        self.held = False  # it has a voltage in the open frame
        self.voltage = self.polarisation = self.current = 0.0  # when that was sampled
        self.fresh = False  # it has a difference from a closed frame, not yet used
        self.difference = self.skew = self.loaded = 0.0  # volts, their error for being early, and the current
        self.expected = 0.0  # the difference with no load
        self.calm_current = typical.UNKNOWN  # at the last sample, if that fitted


class Differences:
    def __init__(self, reference: Typical) -> None:
        self._typical, self._ekf, self._tuning = reference, reference.ekf, reference.ekf.tuning
        self._depth = self._offset = self._side = self._voltage = self._common = self._predicted = 0.0
        self._rise = self._noise = self._lasting = self._own_surface = 0.0
        self._surface = self._shift = self._reference_slope = self._curve_error = 0.0

    def start(self, cell: Cell, deeper: float, larger: float, joint: float, soc_std: float) -> None:
        """A `soc_std` of NaN means a cell that was balanced at the top, more or less."""
        t, f = self._tuning, cell.filter
        f.forget(states.DEEPER, 0.0, t.unbalance_std if math.isnan(soc_std) else soc_std)
        f.forget(states.LEAK, 0.0, t.leak_std)
        f.forget(states.LARGER, larger, t.spread_std)
        f.forget(states.JOINT, joint, JOINT_STD)
        f.forget(states.CHANNEL, 0.0, t.channel_std_v)
        if not math.isnan(soc_std):
            f.feed(states.DEEPER, states.LARGER, self._typical.bank.depth + deeper)
        f.x[states.DEEPER] = deeper
        cell.age_s, cell.balancing_h = self._typical.reached.age_s, self._typical.balancing_h
        cell.corrected_s, cell.misfit, cell.placed, cell.assumed = -math.inf, 0.0, False, larger

    def refer(self, voltage: float, scatter: float) -> None:
        """Find where on the curve the typical cell is in this frame. At a knee, its voltage tells best."""
        ekf, best = self._ekf, self._typical.bank.best
        ekf.expect(best)
        unexplained = voltage - ekf.voltage + best.H[states.ERROR] * best.x[states.ERROR]
        gain = ekf.shift**2 * ekf.slope / (ekf.noise + (ekf.shift * ekf.slope) ** 2)
        surface = ekf.surface + min(max(gain * unexplained, -2 * ekf.shift), 2 * ekf.shift)
        self._depth, self._side = best.x[states.DEPTH], ekf.side
        self._offset = surface - ekf.place(best, self._depth)
        self._voltage = ekf.curves.v_qst(surface, ekf.side)
        t, self._surface, self._shift, self._reference_slope = self._tuning, surface, ekf.shift, ekf.slope
        self._curve_error = ekf.rest_std
        measured = ekf.curves.v_qst(ekf.surface, ekf.side) + unexplained  # with no load
        self._rise = measured - ekf.curves.v_qst(surface - RISE_SOC, ekf.side)
        self._common = t.cell_noise_v**2 + (t.cell_load_error * ekf.polarisation) ** 2 + scatter**2

    def predict(self, cell: Cell) -> None:
        t, f, age_s = self._tuning, cell.filter, self._typical.reached.age_s
        seconds, balancing_h = max(age_s - cell.age_s, 0.0), self._typical.balancing_h - cell.balancing_h
        cell.age_s, cell.balancing_h = age_s, self._typical.balancing_h
        f.feed(states.DEEPER, states.LEAK, seconds / DAY_S)
        walked = t.cell_walk**2 * seconds / typical.HOUR_S + t.balancer_walk**2 * balancing_h
        f.P[states.DEEPER][states.DEEPER] += walked
        f.P[states.LEAK][states.LEAK] += t.leak_std**2 * seconds / WEEK_S
        f.P[states.LARGER][states.LARGER] += t.spread_std**2 * seconds / t.ageing_s
        f.P[states.JOINT][states.JOINT] += JOINT_STD**2 * seconds / t.ageing_s
        f.P[states.CHANNEL][states.CHANNEL] += t.channel_std_v**2 * seconds / t.ageing_s

    def correct(self, cell: Cell) -> None:
        t, f = self._tuning, cell.filter
        first, interval_s = math.isinf(cell.corrected_s), max(cell.age_s - cell.corrected_s, 1e-3)
        cell.corrected_s, cell.fresh = cell.age_s, False
        spread = self._expect(cell)
        misfit = min((cell.difference - self._predicted) ** 2 / (spread + self._noise), typical.MISFIT_CAP)
        rate = 1.0 if first else min(interval_s / t.misfit_tau_s, 1 / typical.MISFIT_SAMPLES)
        cell.misfit += (misfit - cell.misfit) * rate
        if misfit < t.outlier_std**2:
            cell.calm_current = cell.loaded if misfit < t.doubt_std**2 else typical.UNKNOWN
        elif cell.misfit < t.outlier_std**2:  # a glitch, so far
            return
        else:
            self._reopen(cell)
            spread = self._expect(cell)
        noise = max(
            self._noise, (self._noise * t.noise_tau_s + self._lasting * t.cell_lasting_s) / interval_s
        )
        f.update(cell.difference - self._predicted, spread + noise)
        self._constrain(f)
        if not cell.placed and self._surface > PLACED_SOC:
            self._place(cell)

    def _place(self, cell: Cell) -> None:
        """Low down, a small cell and one that sits low look alike, and only the top tells them apart.

        So a cell's capacity is learned again once its own voltage has shown it there. While the others get
        there without it, what passed for its capacity is charge that it lacks.
        """
        x = cell.filter.x
        above = cell.difference - x[states.JOINT] * cell.loaded - x[states.CHANNEL]
        if self._rise + above > RISE_V:
            cell.placed = True
            cell.filter.forget(states.LARGER, cell.assumed, self._tuning.spread_std)
        elif min(self._rise, -above) > RISE_V and x[states.LARGER] < cell.assumed:
            x[states.DEEPER] += LOW_DEPTH * (cell.assumed - x[states.LARGER])
            x[states.LARGER] = cell.assumed

    def _expect(self, cell: Cell) -> float:
        """The measurement equation, linearised. Returns H P H'."""
        t, ekf, f, x = self._tuning, self._ekf, cell.filter, cell.filter.x
        size = 1 + x[states.LARGER]
        depth = (self._depth + x[states.DEEPER]) / size  # at which the typical cell would have this SoC
        surface = ekf.place(self._typical.bank.best, depth) + self._offset
        per_depth = ekf.stretch / size
        reach = SIGMA_REACH * math.sqrt(per_depth**2 * variance(f, depth) + LIKE_SHIFT**2)
        below = ekf.curves.v_qst(surface - reach, self._side)
        centre = ekf.curves.v_qst(surface, self._side)
        above = ekf.curves.v_qst(surface + reach, self._side)
        slope, bend = (above - below) / (2 * reach), (above + below - 2 * centre) / 6
        f.H[states.DEEPER], f.H[states.LARGER] = -slope * per_depth, slope * per_depth * depth
        f.H[states.JOINT], f.H[states.CHANNEL] = cell.loaded * (abs(cell.loaded) > typical.CLEAR_STEP), 1.0
        cell.expected, drop = centre - self._voltage + x[states.CHANNEL], x[states.JOINT] * cell.loaded
        self._predicted = cell.expected + drop
        # The further apart two cells are on the curve, the less its error cancels, and that error lasts.
        apart = min(abs(surface - self._surface) / t.cell_span, 1.0)
        lasting = (apart * self._curve_error) ** 2 + (t.cell_curve_error * (centre - self._voltage)) ** 2
        lasting += (self._shift * (slope - self._reference_slope) * apart) ** 2
        own = (t.cell_curve_error * drop) ** 2 + cell.skew**2 + (LIKE_SHIFT * slope) ** 2 + 4 * bend**2
        self._noise, self._lasting, self._own_surface = self._common + own + lasting, lasting, surface
        return f.project()

    def _reopen(self, cell: Cell) -> None:
        """A lasting surprise is resistance if it came at once with a step in the current, or else charge."""
        f, surprise = cell.filter, cell.difference - self._predicted
        step = abs(cell.loaded - cell.calm_current)
        clear = step > max(typical.CLEAR_STEP, abs(cell.loaded) / 2, abs(surprise) / MOST_JOINT)
        if clear and LOW_KNEE < self._surface < HIGH_KNEE:
            f.P[states.JOINT][states.JOINT] += (surprise / step) ** 2
            return
        # A slope would mislead here: go along the curve to the nearest place that is no surprise.
        table, near, far = self._ekf.curves, self._own_surface, 1 + BEYOND if surprise > 0 else -BEYOND
        target = table.v_qst(near, self._side) + surprise - math.copysign(math.sqrt(self._noise), surprise)
        for _ in range(HALVINGS):
            middle = (near + far) / 2
            if (table.v_qst(middle, self._side) < target) == (surprise > 0):
                near = middle
            else:
                far = middle
        moved = near - self._own_surface
        f.x[states.DEEPER] -= moved
        f.P[states.DEEPER][states.DEEPER] += moved**2
        f.P[states.LARGER][states.LARGER] += min(abs(moved), self._tuning.spread_std) ** 2

    def _constrain(self, f: Gaussian) -> None:
        x, capacity = f.x, self._typical.bank.best.x[states.EMPTY]
        x[states.LARGER] = min(max(x[states.LARGER], LEAST_SIZE - 1), MOST_SIZE - 1)
        deepest = (capacity + BEYOND) * (1 + x[states.LARGER])
        x[states.DEEPER] = min(max(x[states.DEEPER], -BEYOND - self._depth), deepest - self._depth)


def variance(f: Gaussian, depth: float) -> float:
    """Of a cell's depth on the typical cell's scale, about `depth`."""
    together = f.P[states.DEEPER][states.DEEPER] - 2 * depth * f.P[states.DEEPER][states.LARGER]
    return max(together + depth * depth * f.P[states.LARGER][states.LARGER], 0.0)


def honest(variance: float, apart: float) -> float:
    """A distance between cells is measured by the curve's slope, whose error the filter cannot see."""
    return variance + min((APART_ERROR * apart) ** 2, MOST_OVERSURE**2 * variance)
