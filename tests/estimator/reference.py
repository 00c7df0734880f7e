"""The filters of a converged pack, written out with full matrices on filterpy.

They share the tuning, the prior and the model file with the engine, and no arithmetic. They are the reference
for it, and the peer for its speed. The temperature is measured, and within the model's.
"""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from bms.estimator.engine.tuning import Tuning
from bms.estimator.prior import KNOT_SOC, prior

DEPTH, OFFSET, DRAIN, FAST, SLOW, BRANCH, HYSTERESIS, LEVEL, ERROR, EMPTY = range(10)
DEEPER, LEAK, LARGER, JOINT, CHANNEL = range(5)
KNOTS = np.array([*KNOT_SOC, 1])
REACH = math.sqrt(3)
t = Tuning()


class Filter(ExtendedKalmanFilter):
    def predict_x(self, u=0):
        self.x = u

    def measure(self, value, expected, jacobian, noise):
        self.update(np.array([[value]]), lambda _: jacobian[None], lambda _: expected, noise)


class TypicalFilter(Filter):
    def __init__(self, model, soc, soc_std, table=0):
        mean, self.prior = prior(model, t)
        super().__init__(dim_x=len(mean), dim_z=1)
        self.model, table, ah = model, model.tables[table], model.capacity_ah
        self.grid, self.v_qst, self.gap = map(np.array, (model.soc, table.v_qst, table.hysteresis_v))
        self.rows = np.array([model.rest_error_v, model.load_error, *ah * np.array(table.resistance_ohm)]).T
        self.taus = np.array([element.tau_s for element in model.elements[1:]])
        self.saturation = np.array([element.saturation_a or 1e9 for element in model.elements]) / ah
        self.least, self.most = np.array([element.identified_a for element in model.elements]).T / ah
        self.lag = model.lag_s / 3600 * math.exp((25 - table.temperature_c) / 40)
        self.ageing = self.prior.copy()
        self.ageing[:HYSTERESIS] = self.ageing[:, :HYSTERESIS] = self.ageing[ERROR] = 0
        self.through, self.doubt = np.zeros(5), np.array([0] + [t.unseen_current] * 4)
        start = np.eye(len(mean))
        start[DEPTH, EMPTY] = 1 - soc
        self.x, self.P = start @ mean[:, None], start @ self.prior @ start.T
        self.P[DEPTH, DEPTH] += soc_std**2

    def step(self, seconds, current_a, voltage, worth=None):
        self._count(seconds, current_a / self.model.capacity_ah)
        expected, jacobian, noise = self.expect()
        misfit, freedom = (voltage - expected) ** 2 / (jacobian @ self.P @ jacobian + noise), t.outlier_std**2
        noise *= max((freedom + misfit) / (freedom + 1), 1) / (worth or min(seconds / t.noise_tau_s, 1))
        self.measure(voltage, expected, jacobian, noise)
        self.x[BRANCH] = min(max(self.x[BRANCH, 0], -1), 1)

    def _count(self, seconds, current):
        x, hours = self.x[:, 0].copy(), seconds / 3600
        miscount = t.sampling_error * (current - self.through[0]) * hours
        kept = np.exp(-seconds / self.taus)
        self.through[1:] = current + kept * (self.through[1:] - current)
        self.through[0] = current
        self.doubt[1:] *= kept

        unseen = OFFSET if current else DRAIN
        moved = (current - x[unseen]) * hours
        keep_branch = math.exp(-abs(moved) / self.model.hysteresis_span)
        keep_error = math.exp(-seconds / t.relaxing_s - abs(moved) / t.passing_span)
        self.F = np.eye(len(x))
        self.F[DEPTH, unseen], self.F[BRANCH, BRANCH], self.F[ERROR, ERROR] = hours, keep_branch, keep_error
        walks = [t.depth_walk, t.offset_walk, t.offset_walk, *t.resistance_walk * x[FAST:BRANCH]]
        self.Q = self.ageing * seconds / t.ageing_s
        self.Q[range(BRANCH), range(BRANCH)] = np.square(walks) * hours
        self.Q[DEPTH, DEPTH] += miscount**2
        self.Q[BRANCH, BRANCH], self.Q[ERROR, ERROR] = (
            t.branch_std**2 * (1 - keep_branch**2),
            1 - keep_error**2,
        )
        x[DEPTH] -= moved
        x[BRANCH] = min(max(x[BRANCH] + 2 * moved / self.model.hysteresis_span, -1), 1)
        x[ERROR] *= keep_error
        self.predict(x[:, None])

    def place(self, depth):
        """On the model's curve, with its derivative by each state."""
        depths = np.append(self.x[EMPTY:, 0], 0)
        low = min(max(int((depths >= depth).sum()) - 1, 0), len(depths) - 2)
        stretch = (KNOTS[low + 1] - KNOTS[low]) / (depths[low] - depths[low + 1])
        share = min(max((depths[low] - depth) / (depths[low] - depths[low + 1]), 0), 1)
        by = np.zeros(len(self.x) + 1)
        by[[DEPTH, EMPTY + low, EMPTY + low + 1]] = -stretch, stretch * (1 - share), stretch * share
        return KNOTS[low] + share * (KNOTS[low + 1] - KNOTS[low]), by[:-1]

    def curve(self, surface, std):
        """The voltage there, and its slope and bend across that std."""
        points = [surface - REACH * std, surface, surface + REACH * std]
        side = self.x[BRANCH, 0] * self.x[HYSTERESIS, 0]
        volts = np.interp(points, self.grid, self.v_qst) + side * np.interp(points, self.grid, self.gap)
        below, centre, above = volts.tolist()
        return centre, (above - below) / (2 * REACH * std), (above + below - 2 * centre) / 6

    def expect(self):
        x = self.x[:, 0]
        place, by = self.place(x[DEPTH])
        right = max(self.grid.searchsorted(place), 1)
        share = (place - self.grid[right - 1]) / (self.grid[right] - self.grid[right - 1])
        row = (1 - share) * self.rows[right - 1] + share * self.rows[right]
        scale = x[[FAST, FAST, FAST, SLOW, SLOW]]
        drops = row[2:] * self.saturation * np.arcsinh(self.through / self.saturation)
        beyond = np.maximum(np.maximum(self.through - self.most, self.least - self.through), 0)
        self.polarisation, self.rest_std = scale @ np.abs(drops), t.rest_gain * row[0]
        load_std = t.load_gain * row[1] * self.polarisation + scale * row[2:] @ (
            self.doubt + t.beyond_error * beyond
        )

        lagging = self.through[self.model.lag_element]
        sharpness = t.shift_std * min(0.5 + 10 * (1 - place), 1)
        shift = math.hypot(
            sharpness, t.lead_error * self.lag * lagging, t.charge_lead * max(lagging - 0.06, 0)
        )
        self.surface, self.shift = place + self.lag * lagging, math.sqrt(by @ self.P @ by + shift**2)
        centre, self.slope, bend = self.curve(self.surface, self.shift)
        rest_std = math.hypot(self.rest_std, shift * self.slope, 0.0005)
        gap = np.interp(self.surface, self.grid, self.gap)
        jacobian = self.slope * by
        jacobian[FAST:BRANCH] = drops[:3].sum(), drops[3:].sum()
        jacobian[FAST:BRANCH] *= self.polarisation**2 / (self.polarisation**2 + rest_std**2)
        jacobian[BRANCH:EMPTY] = gap * x[HYSTERESIS], gap * x[BRANCH], 1, t.passing_share * rest_std
        expected = centre + bend + scale @ drops + x[LEVEL] + jacobian[ERROR] * x[ERROR]
        return expected, jacobian, rest_std**2 + load_std**2 + 4 * bend**2


class DifferenceFilter(Filter):
    def __init__(self):
        super().__init__(dim_x=5, dim_z=1)
        self.stds = np.array([t.unbalance_std, t.leak_std, t.spread_std, 0.03, t.channel_std_v])
        self.P, self.expected = np.diag(self.stds**2), 0.0

    def step(self, seconds, balancing, frame, difference, worth=None):
        typical, surface, offset, voltage, common = frame
        self.F[DEEPER, LEAK] = seconds / 86_400
        walk = (t.cell_walk**2 + balancing * t.balancer_walk**2) / 3600
        self.Q = np.diag([walk, t.leak_std**2 / 604_800, *self.stds[LARGER:] ** 2 / t.ageing_s]) * seconds
        self.predict(self.F @ self.x)

        deeper, _, larger, joint, channel = self.x[:, 0].tolist()
        depth, current = (typical.x[DEPTH, 0] + deeper) / (1 + larger), typical.through[0]
        place, by = typical.place(depth)
        moves = by[DEPTH] / (1 + larger) * np.array([1, 0, -depth, 0, 0])
        centre, slope, bend = typical.curve(place + offset, math.sqrt(moves @ self.P @ moves + 0.002**2))
        jacobian = slope * moves + [0, 0, 0, current * (abs(current) > 0.02), 1]
        apart = min(abs(place + offset - surface) / t.cell_span, 1)
        bent = typical.shift * (slope - typical.slope)
        lasting = apart**2 * (typical.rest_std**2 + bent**2) + (t.cell_curve_error * (centre - voltage)) ** 2
        noise = (
            common
            + lasting
            + (t.cell_curve_error * joint * current) ** 2
            + (0.002 * slope) ** 2
            + 4 * bend**2
        )
        if not worth:
            noise = max(noise, (noise * t.noise_tau_s + lasting * t.cell_lasting_s) / seconds)
        self.expected = centre - voltage + channel
        self.measure(difference, self.expected + joint * current, jacobian, noise)


class PackFilter:
    """Of an even count of cells it takes the upper middle one, where the engine may take less."""

    def __init__(self, model, cells, soc, soc_std, table=0):
        self.typical = TypicalFilter(model, soc, soc_std, table)
        self.cells = [DifferenceFilter() for _ in range(cells)] if cells > 1 else []

    def step(self, seconds, current_a, voltages, worth=None):
        typical, median = self.typical, sorted(voltages)[len(voltages) // 2]
        balancing = typical.x[DEPTH, 0] < 0.1 * typical.x[EMPTY, 0]
        typical.step(seconds, current_a, median, worth)
        if not self.cells:
            return
        expected, jacobian, noise = typical.expect()
        unexplained = median - expected + jacobian[ERROR] * typical.x[ERROR, 0]
        gain = typical.shift**2 * typical.slope / (noise + (typical.shift * typical.slope) ** 2)
        surface = typical.surface + min(max(gain * unexplained, -2 * typical.shift), 2 * typical.shift)
        pairs = list(zip(self.cells, voltages, strict=True))
        misses = sorted(abs(v - median - f.expected - f.x[JOINT, 0] * typical.through[0]) for f, v in pairs)
        common = (
            t.cell_noise_v**2
            + (t.cell_load_error * typical.polarisation) ** 2
            + (2 * misses[(len(pairs) - 1) // 3]) ** 2
        )
        offset = surface - typical.place(typical.x[DEPTH, 0])[0]
        frame = typical, surface, offset, typical.curve(surface, 1)[0], common
        for cell, voltage in pairs:
            cell.step(seconds, balancing, frame, voltage - median, worth)
