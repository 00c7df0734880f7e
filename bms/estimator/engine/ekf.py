"""The typical cell's EKF: prediction and correction, in place, on any hypothesis about it."""

import math

from bms.arrays import zeros
from bms.cell import equations
from bms.cell.model import MAX_RC_GROUPS, CellModel
from bms.estimator.engine import curves, states
from bms.estimator.engine.count import Moment
from bms.estimator.engine.curves import Curves
from bms.estimator.engine.gaussian import Gaussian
from bms.estimator.engine.tuning import Tuning
from bms.estimator.prior import KNOT_SOC, prior

HOUR_S = equations.SECONDS_PER_HOUR
END_RATE = 2 / equations.END_SPAN
SIGMA_REACH = math.sqrt(3)  # three points this many std apart match a Gaussian's first four moments
OVERFULL = 0.005  # a charger can push this far past the model's full; more would be hidden wind-up
STRETCH = 4.0  # no stretch of the curve holds this many times more or less than the model's
LEAST_SCALE, MOST_SCALE = 0.05, 50.0  # of resistances and hysteresis
GENTLE_CHARGE = 0.06  # C: up to this, a cell fills evenly
GLITCH_COST = 25.0  # -2 log of the density of a reading that means nothing, and so favours no hypothesis
LEAST_NOISE_V = 0.0005  # a good cell monitor's


class Ekf:
    def __init__(self, model: CellModel, tuning: Tuning) -> None:
        self.tuning, self.curves = tuning, Curves(model)
        self.prior = Gaussian(states.TYPICAL)
        self.prior.set_moments(*prior(model, tuning))
        self._knot_soc = [*KNOT_SOC, 1.0]
        self._branch_rate = 2 / model.hysteresis_span
        self._branch_low, self._branch_high = model.hysteresis_range
        self._lag_h, self._lag_element = model.lag_s / HOUR_S, model.lag_element
        self._lowest = model.soc[0]
        blank = zeros(MAX_RC_GROUPS + 1)
        self._saturation, self._least, self._most = blank[:], blank[:], blank[:]
        self._loads, self._unseen, self._ohms = blank[:], blank[:], blank[:]
        for k, element in enumerate(model.elements):
            self._saturation[k] = (element.saturation_a or 0.0) / model.capacity_ah
            self._least[k], self._most[k] = [limit / model.capacity_ah for limit in element.identified_a]
        self._knot, self._share, self.stretch, self._lagging = 0, 0.0, 1.0, 0.0
        self.surface = self.side = self.slope = self.shift = self.voltage = self.noise = self.fast = 0.0
        self.polarisation = self.rest_std = self.misfit = 0.0

    def predict(self, f: Gaussian, then: Moment, now: Moment) -> None:
        t, x, P = self.tuning, f.x, f.P
        # A voltage can arrive after the filter has counted past it. The charge then runs back; time does not.
        seconds, depth = max(now.age_s - then.age_s, 0.0), x[states.DEPTH]
        x[states.DEPTH] -= now.charge - then.charge
        f.feed(states.DEPTH, states.OFFSET, now.counted_h - then.counted_h)
        f.feed(states.DEPTH, states.DRAIN, now.idle_h - then.idle_h)
        moved = depth - x[states.DEPTH]

        soc = 1 - depth / x[states.EMPTY]
        rate = self._branch_rate + (0.0 if self._branch_low <= soc <= self._branch_high else END_RATE)
        x[states.BRANCH] += rate * moved
        f.fade(states.BRANCH, math.exp(-abs(moved) * self._branch_rate / 2), t.branch_std)
        kept = math.exp(-seconds / t.relaxing_s - abs(moved) / t.passing_span)
        x[states.ERROR] *= kept
        f.fade(states.ERROR, kept, 1.0)

        hours, aged = seconds / HOUR_S, seconds / t.ageing_s
        P[states.DEPTH][states.DEPTH] += max(now.variance - then.variance, 0.0) + t.depth_walk**2 * hours
        for i in range(states.OFFSET, states.DRAIN + 1):
            P[i][i] += t.offset_walk**2 * hours
        for i in range(states.FAST, states.SLOW + 1):
            P[i][i] += (t.resistance_walk * x[i]) ** 2 * hours
        for i in range(states.HYSTERESIS, states.LEVEL + 1):
            P[i][i] += self.prior.P[i][i] * aged
        for i in range(states.EMPTY, states.TYPICAL):
            for j in range(states.EMPTY, states.TYPICAL):
                P[i][j] += self.prior.P[i][j] * aged
        self.constrain(f)

    def place(self, f: Gaussian, depth: float) -> float:
        """Where on the model's curve that depth lies. It also sets `stretch`, the derivative."""
        knot, above = states.KNOTS - 1, 0.0
        while knot > 0 and depth > f.x[states.EMPTY + knot]:
            above = f.x[states.EMPTY + knot]
            knot -= 1
        below, span = f.x[states.EMPTY + knot], self._knot_soc[knot + 1] - self._knot_soc[knot]
        self._knot, self._share = knot, min(max((below - depth) / (below - above), 0.0), 1.0)
        self.stretch = span / (below - above)
        beyond = max(-depth, 0.0) + min(below - depth, 0.0)
        return self._knot_soc[knot] + self._share * span + beyond

    def load(self, moment: Moment) -> float:
        """Take the currents for `expect`. Returns their voltage, by the resistances that it last used."""
        volts = 0.0
        for k in range(self.curves.elements):
            through, limit = moment.through[k], self._saturation[k]
            self._loads[k] = limit * math.asinh(through / limit) if limit else through
            beyond = max(through - self._most[k], self._least[k] - through, 0.0)
            self._unseen[k] = moment.doubt[k] + self.tuning.beyond_error * beyond
            volts += self._ohms[k] * self._loads[k]
        self._lagging = moment.through[self._lag_element]
        return volts

    def expect(self, f: Gaussian) -> None:
        """The measurement equation, linearised: the `voltage`, its Jacobian `f.H`, and its `noise`."""
        t, table, x, P, H = self.tuning, self.curves, f.x, f.P, f.H
        place = self.place(f, x[states.DEPTH])
        table.seek(place)
        fast = slow = polarisation = unseen = 0.0
        for k in range(table.elements):
            ohms = table.value(curves.OHMS + k)
            if k < table.fast:
                fast += ohms * self._loads[k]
            else:
                slow += ohms * self._loads[k]
            self._ohms[k] = ohms * x[states.FAST if k < table.fast else states.SLOW]
            polarisation += self._ohms[k] * abs(self._loads[k])
            unseen += self._ohms[k] * self._unseen[k]
        growth = 1 + table.outside_k / t.beyond_k
        rest_std = growth * t.rest_gain * table.value(curves.REST_ERROR)
        load_std = growth * t.load_gain * table.value(curves.LOAD_ERROR) * polarisation + unseen

        # The place depends on the depth and on the knots either side. Full is no state, and has no share.
        low = states.EMPTY + self._knot
        high = min(low + 1, states.TYPICAL - 1)
        by_low, by_high = 1 - self._share, self._share * (high - low)
        variance = P[states.DEPTH][states.DEPTH] + by_low * (by_low * P[low][low] - 2 * P[states.DEPTH][low])
        variance += by_high * (
            by_high * P[high][high] + 2 * by_low * P[low][high] - 2 * P[states.DEPTH][high]
        )

        # The slope is taken across the uncertainty of the place: at a point it could be anything.
        lead = self._lag_h * table.slowdown * self._lagging
        shift = (t.shift_std * min(0.5 + 10 * abs(1 - place), 1.0)) ** 2  # full is defined by the upper knee
        shift += (t.lead_error * lead) ** 2 + (t.charge_lead * max(self._lagging - GENTLE_CHARGE, 0.0)) ** 2
        self.shift = math.sqrt(self.stretch**2 * max(variance, 0.0) + shift)
        self.surface, self.side = place + lead, x[states.BRANCH] * x[states.HYSTERESIS]
        below = table.v_qst(self.surface - SIGMA_REACH * self.shift, self.side)
        above = table.v_qst(self.surface + SIGMA_REACH * self.shift, self.side)
        centre = table.v_qst(self.surface, self.side)
        slope, bend = (above - below) / (2 * SIGMA_REACH * self.shift), (above + below - 2 * centre) / 6
        rest_variance = rest_std**2 + shift * slope**2 + LEAST_NOISE_V**2

        for i in range(states.EMPTY, states.TYPICAL):
            H[i] = 0.0
        H[states.DEPTH] = -slope * self.stretch
        H[high] = slope * self.stretch * by_high
        H[low] = slope * self.stretch * by_low
        # Resistance learns only from a clear drop, or a sensor's noise at rest would wear it away.
        clear = polarisation**2 / (polarisation**2 + rest_variance)
        H[states.FAST], H[states.SLOW], H[states.LEVEL] = clear * fast, clear * slow, 1.0
        H[states.BRANCH] = table.value(curves.HALF_GAP) * x[states.HYSTERESIS]
        H[states.HYSTERESIS] = table.value(curves.HALF_GAP) * x[states.BRANCH]
        H[states.ERROR] = t.passing_share * math.sqrt(rest_variance)
        self.voltage = centre + bend + x[states.LEVEL] + H[states.ERROR] * x[states.ERROR]
        self.voltage += fast * x[states.FAST] + slow * x[states.SLOW]
        self.noise = rest_variance + load_std**2 + 4 * bend**2
        self.slope, self.fast, self.polarisation, self.rest_std = slope, fast, polarisation, rest_std

    def correct(self, f: Gaussian, voltage: float, worth: float, repeated: bool) -> float:
        """Take in a voltage that is worth this share of an independent one, after `expect`.

        Returns its log likelihood, up to a constant. On `repeated` ground that holds only the misfit: the
        credit for expecting little error, given again and again, would single out one place on a plateau.
        """
        innovation, spread, freedom = voltage - self.voltage, f.project(), self.tuning.outlier_std**2
        self.misfit = innovation**2 / (spread + self.noise)
        # The noise is Student's t: a Gaussian that widens to meet an outlier, at a price in likelihood.
        widened = max((freedom + self.misfit) / (freedom + 1), 1.0)
        price = math.log(self.noise)
        if widened > 1:
            price += (freedom + 1) * math.log(widened) - freedom * (1 - 1 / widened)
        cost, breadth = worth * GLITCH_COST, worth * math.log(self.noise)
        if price + self.misfit / widened < GLITCH_COST:
            noise = self.noise * widened / worth
            f.update(innovation, spread + noise)
            self.constrain(f)
            unsure = math.log(1 + spread / noise)
            cost, breadth = unsure + innovation**2 / (spread + noise) + worth * price, breadth + unsure
        return (repeated * breadth - cost) / 2

    def constrain(self, f: Gaussian) -> None:
        """Keep the states where they mean something, so that nothing winds up out of sight."""
        x, above = f.x, 0.0
        for knot in range(states.KNOTS - 1, -1, -1):
            span = self._knot_soc[knot + 1] - self._knot_soc[knot]
            above = min(max(x[states.EMPTY + knot], above + span / STRETCH), above + span * STRETCH)
            x[states.EMPTY + knot] = above
        x[states.DEPTH] = min(max(x[states.DEPTH], -OVERFULL), x[states.EMPTY] - self._lowest)
        x[states.OFFSET] = min(max(x[states.OFFSET], -1.0), 1.0)
        x[states.BRANCH] = min(max(x[states.BRANCH], -1.0), 1.0)
        x[states.FAST] = min(max(x[states.FAST], LEAST_SCALE), MOST_SCALE)
        x[states.SLOW] = min(max(x[states.SLOW], LEAST_SCALE), MOST_SCALE)
        x[states.HYSTERESIS] = min(max(x[states.HYSTERESIS], LEAST_SCALE), MOST_SCALE)
