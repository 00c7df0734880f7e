"""The typical cell of a group: its bank, kept up with the count, and what is done when it is surprised."""

import math

from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.bank import Bank
from bms.estimator.engine.count import Count, Moment
from bms.estimator.engine.ekf import Ekf
from bms.estimator.engine.tuning import Tuning

HOUR_S = 3600.0
NEVER, UNKNOWN = -float("inf"), float("nan")
MISFIT_CAP = 64.0  # squared: what one sample can count for
MISFIT_SAMPLES = 8.0  # the mean takes in at least this many, so that a glitch is no contradiction
DOUBT_EVERY_S = 300.0  # rivals get this long to win
DOUBT_SCALE = 0.1  # how far a count that the voltage contradicts is likely to be off, or its capacity
URGENCY = 8.0  # a lasting contradiction is settled this many times sooner
LEAST_GAP, WIDEST_GAP = 0.003, 0.3  # of SoC: a gap that can hide less gets no rivals
LOADED_GAP_SHARE = 0.3  # the chance that a heavy load at both ends of a gap went on all through it
CLEAR_STEP = 0.02  # C: a step that is too large to be noise
RESTING, SAME_GROUND_S = 0.01, 900.0  # below this C rate for this long, a cell shows nothing new
BALANCING_SOC = 0.9  # balancers work above this
MOST_RESISTANCE = 50.0  # times the model's; a jump beyond that is a glitch


class Typical:
    def __init__(self, model: CellModel, tuning: Tuning, stale_after_s: float) -> None:
        self._tuning = tuning
        self.count = Count(model, tuning, stale_after_s)
        self.ekf = Ekf(model, tuning)
        self.bank = Bank(self.ekf)
        self.reached = Moment()  # where the bank stands
        self.balancing_h = 0.0  # so far
        self.misfit = 0.0  # the recent mean square of the innovation, in its own std
        self._rested_s = 0.0  # watched, since it last moved or may have
        self.doubts = 0  # how often the voltage has contradicted the count
        self.corrected_s = self._doubted_s = NEVER  # ages
        self._calm_fast, self._calm_current, self._calm_innovation = (
            UNKNOWN,
            0.0,
            0.0,
        )  # at the last sample, if that fitted

    def record(self, time: float, current: float) -> None:
        """A gap is most likely a rest, so the SoC stays. Rivals are ready to take over if it was not."""
        hours, lasting = self.count.gap_s(time) / HOUR_S, self.count.lasting(current)
        self.count.record(time, current)
        unseen = self._tuning.unseen_current + abs(lasting)
        if unseen * hours > LEAST_GAP:
            self.advance(self.count.latest)
            share = self._tuning.doubt_share + LOADED_GAP_SHARE * abs(lasting) / unseen
            self.bank.doubt(share, lasting * hours, min(unseen * hours, WIDEST_GAP), 0.0)
            self._calm_fast, self._rested_s = UNKNOWN, 0.0

    def unseen_variance(self, time: float) -> float:
        """Of the charge that the bank has not been told of, or that nobody has measured."""
        latest, hours = self.count.latest, self.count.gap_s(time) / HOUR_S
        load = LOADED_GAP_SHARE * min(abs(latest.through[0]) * hours, 1.0) ** 2
        rest = self._tuning.doubt_share * min(self._tuning.unseen_current * hours, 1.0) ** 2
        return max(latest.variance - self.reached.variance, 0.0) + load + rest

    def advance(self, moment: Moment) -> None:
        self._predict(moment)
        self.bank.settle()

    def correct(self, moment: Moment, voltage: float) -> None:
        """The moment must be the one that `ekf` has loaded."""
        t, bank = self._tuning, self.bank
        interval_s, self.corrected_s = max(moment.age_s - self.corrected_s, 1e-3), moment.age_s
        guessed = math.isinf(interval_s) and len(bank.filters) > 1  # so there is no count to contradict
        self._predict(moment)
        self._check_resistance(moment.through[0], voltage)
        worth = min(interval_s / t.noise_tau_s, 1.0)
        contradicted = self.misfit > t.doubt_std**2
        urgency = min(URGENCY, 1 / worth) if contradicted else 1.0
        moving = contradicted or abs(moment.through[0]) > RESTING
        bank.correct(voltage, worth, urgency, not moving and self._rested_s > SAME_GROUND_S)
        self._rested_s = 0.0 if moving else self._rested_s + worth * t.noise_tau_s
        bank.settle()

        misfit = min(bank.misfit, MISFIT_CAP)
        self.misfit += (misfit - self.misfit) * min(interval_s / t.misfit_tau_s, 1 / MISFIT_SAMPLES)
        self._calm_fast, self._calm_innovation = (
            bank.fast if misfit < t.doubt_std**2 else UNKNOWN,
            bank.innovation,
        )
        if min(self.misfit, misfit) > t.doubt_std**2 and moment.age_s > self._doubted_s + DOUBT_EVERY_S:
            self._doubted_s, self.doubts = moment.age_s, self.doubts + (not guessed)
            bank.doubt(t.doubt_share, 0.0, DOUBT_SCALE, DOUBT_SCALE)

    def _predict(self, moment: Moment) -> None:
        if self.bank.depth < (1 - BALANCING_SOC) * self.bank.capacity:
            self.balancing_h += max(moment.age_s - self.reached.age_s, 0.0) / HOUR_S
        self.bank.predict(self.reached, moment)
        self.reached.copy(moment, 1)

    def _check_resistance(self, current: float, voltage: float) -> None:
        """A surprise that comes with a step in the current is resistance, such as a joint's, and not SoC."""
        ekf, best = self.ekf, self.bank.best
        step, self._calm_current = abs(current - self._calm_current), current
        if step < CLEAR_STEP or math.isnan(self._calm_fast):
            return
        ekf.expect(best)
        innovation, moved = voltage - ekf.voltage - self._calm_innovation, ekf.fast - self._calm_fast
        spread = ekf.noise + moved**2 * best.P[states.FAST][states.FAST]
        if innovation**2 > self._tuning.step_std**2 * spread and moved != 0:
            more = innovation / moved
            if -2 * best.x[states.FAST] < more < MOST_RESISTANCE:
                self.bank.widen(states.FAST, more * more)
