"""The filter for one converged cell, written out with full matrices on filterpy.

It shares the tuning and the model file with the engine, and no code. It is the reference for the engine's
arithmetic, and the peer for its speed. The cell is at the temperature of the model's one table.
"""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from bms.estimator import tuning as t

SOC, GAIN, OFFSET, RESISTANCE, BRANCH, REST, LOAD = range(7)


class CellFilter(ExtendedKalmanFilter):
    def __init__(self, model, soc, soc_std, first_current):
        super().__init__(dim_x=7, dim_z=1)
        (table,) = model.tables
        self.model, self.capacity = model, model.capacity_ah
        self.grid = np.array(model.soc)
        self.v_qst, self.gap = np.array(table.v_qst), np.array(table.hysteresis_v)
        self.rows = np.array([model.rest_error_v, model.load_error, *table.resistance_ohm]).T
        self.taus = np.array([element.tau_s for element in model.elements[1:]])
        self.saturation = np.array([element.saturation_a or 1e9 for element in model.elements])
        self.least, self.most = np.array([element.identified_a for element in model.elements]).T
        self.lag = model.lag_s / 3600 / self.capacity * math.exp((25 - table.temperature_c) / 40)
        walks = [t.SOC_WALK, t.CAPACITY_WALK, t.OFFSET_WALK_C * self.capacity, t.RESISTANCE_WALK]
        self.walk = np.square(walks)

        self.x = np.array([[soc, 1, 0, 1, 0, 0, 0]], dtype=float).T
        spreads = [model.capacity_std, t.OFFSET_STD_C * self.capacity, model.resistance_std]
        self.P = np.diag(np.square([soc_std, *spreads, t.UNKNOWN_BRANCH_STD, 1, 1]))
        self.through = np.full(len(model.elements), t.EARLIER_SHARE * first_current)
        doubt = t.EARLIER_SHARE_STD * abs(first_current) + t.EARLIER_CURRENT_C * self.capacity
        self.doubt = np.array([0.0] + [doubt] * len(self.taus))
        self.through[0] = first_current

    def predict_x(self, u=0):
        self.x = u

    def step(self, seconds, current, voltage):
        self._count(seconds, current)
        self._measure(seconds, voltage)

    def _count(self, seconds, current):
        soc, gain, offset, resistance, branch, rest, load = self.x[:, 0].tolist()
        hours = seconds / 3600
        miscount = (t.SAMPLING_ERROR * (current - self.through[0]) * hours / self.capacity) ** 2
        kept = np.exp(-seconds / self.taus)
        self.through[1:] = current + kept * (self.through[1:] - current)
        self.through[0] = current
        self.doubt[1:] *= kept

        moved = gain * (current - offset) * hours / self.capacity
        flowed = moved if abs(current - offset) > t.FLOWING_STD * math.sqrt(self.P[OFFSET, OFFSET]) else 0
        rate = 2 / self.model.hysteresis_span
        new_branch = min(max(branch + rate * flowed, -1), 1)
        keep_branch = math.exp(-abs(flowed) / t.BRANCH_MEMORY)
        keep_rest = math.exp(-seconds / t.REST_ERROR_TAU_S - abs(flowed) / t.REST_ERROR_SPAN)
        keep_load = math.exp(-seconds / t.LOAD_ERROR_TAU_S)
        self.F = np.diag([1, 1, 1, 1, keep_branch, keep_rest, keep_load])
        self.F[SOC, GAIN], self.F[SOC, OFFSET] = moved / gain, -gain * hours / self.capacity
        crossing = t.CROSSING_VARIANCE * (abs(new_branch - branch) + miscount * rate**2)
        fading = [t.BRANCH_STD**2 * (1 - keep_branch**2) + crossing, 1 - keep_rest**2, 1 - keep_load**2]
        self.Q = np.diag([*(self.walk * hours), *fading])
        self.Q[SOC, SOC] += miscount
        after = [soc + moved, gain, offset, resistance, new_branch, rest * keep_rest, load * keep_load]
        self.predict(np.array([after]).T)

    def _measure(self, seconds, voltage):
        soc, _, offset, resistance, branch, rest, load = self.x[:, 0].tolist()
        right = self.grid.searchsorted(soc)
        share = (soc - self.grid[right - 1]) / (self.grid[right] - self.grid[right - 1])
        row = (1 - share) * self.rows[right - 1] + share * self.rows[right]
        ohms, through = row[2:], self.through - offset
        drops = ohms * self.saturation * np.arcsinh(through / self.saturation)
        fast, slow = drops[:3].sum(), drops[3:].sum()

        reach = math.sqrt(3 * (self.P[SOC, SOC] + t.CURVE_SHIFT**2))
        surface = soc + self.lag * through[self.model.lag_element]
        points = [surface - reach, surface, surface + reach]
        gaps = np.interp(points, self.grid, self.gap)
        below, centre, above = (np.interp(points, self.grid, self.v_qst) + branch * gaps).tolist()
        slope, bend = (above - below) / (2 * reach), (above + below - 2 * centre) / 6

        rest_std = math.hypot(
            t.REST_ERROR_GAIN * row[0], t.HYSTERESIS_ERROR * gaps[1], t.CURVE_SHIFT * slope, t.SENSOR_STD_V
        )
        fitted = t.LOAD_ERROR_GAIN * row[1] * (resistance * np.abs(drops[:3]).sum() + np.abs(drops[3:]).sum())
        beyond = np.maximum(np.maximum(through - self.most, self.least - through), 0)
        doubt = self.saturation * np.arcsinh(self.doubt / self.saturation)
        unseen = ohms @ (t.EXTRAPOLATION_ERROR * beyond + doubt)
        clear = fast**2 / (fast**2 + (t.CLEAR_DROP_STD * rest_std) ** 2)
        jacobian = np.array([[slope, 0, 0, fast * clear, gaps[1], rest_std, fitted + unseen]])
        expected = centre + bend + slow + fast * resistance + rest_std * rest + (fitted + unseen) * load
        noise = t.NOISE_GAIN * math.hypot(
            rest_std, math.sqrt(2) * bend, t.LOAD_NOISE_GAIN * fitted, unseen, t.SLOPE_NOISE * slope
        )
        self.update(np.array([[voltage]]), lambda _: jacobian, lambda _: expected, noise**2 / seconds)
        self.x[BRANCH] = min(max(self.x[BRANCH, 0], -1), 1)
