"""One pack's estimator: samples are latched as they come, and each slot gives the engine the next cells.

It does no I/O and reads no clock. Every ampere-second is counted, each voltage is used at most once and with
the current that flowed when it was sampled, and no cell's readings affect another cell.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import PLAUSIBLE_TEMPERATURE_C, PLAUSIBLE_VOLTAGE_V
from bms.cell.model import CellModel
from bms.estimator import bank, snapshots, tuning
from bms.estimator.ekf import Engine
from bms.estimator.estimate import PackEstimate
from bms.estimator.history import CHARGE_AH, THROUGH, TIME, VARIANCE_AH2, CurrentHistory
from bms.estimator.pack import PackView
from bms.estimator.registers import SOC, RegisterStore, variances
from bms.estimator.watch import FitWatch

ABSURD_CURRENT_C = 200.0  # not even a short circuit
COUNT_EVERY_S = 1.0  # a cell with no new voltage counts charge this often
TEMPERATURE_STALE_S = 900.0
NO_GUESS_STD = 1.0  # about half charge, and so wide that every SoC is as likely
LEAST_SOC_STD = 1e-4


class Scheduler:
    def __init__(
        self,
        models: Sequence[CellModel],
        cells_per_slot: int | None = None,
        initial_soc: float | None = None,
        initial_soc_std: float | None = None,
        stale_after_s: float = 10.0,
    ) -> None:
        cells = len(models)
        self.engine = Engine(models)
        self.store = RegisterStore(cells)
        self._view = PackView(models, self.engine)
        self._watch = FitWatch(cells)
        self._history = CurrentHistory(self.engine.curves.taus_s, models[0].capacity_ah, stale_after_s)
        self._stale_after_s = stale_after_s
        self._absurd_a = ABSURD_CURRENT_C * self.engine.curves.capacity_ah.max()
        self._temperature_time = -math.inf

        self._cells = np.arange(cells)
        self._slots = np.split(self._cells, self._cells[:: cells_per_slot or cells][1:])
        self._turn = 0
        self._elements = len(self.engine.curves.taus_s)
        self._latched = np.zeros((THROUGH + 2 * self._elements, cells))  # the moment of each cell's voltage
        self._voltage = np.zeros(cells)
        self._fresh = np.zeros(cells, dtype=bool)
        self._reached = np.zeros((THROUGH, cells))  # the time and count that each cell's filters stand at
        self._corrected = np.full(cells, -np.inf)  # when the last voltage that it used was sampled

        std = tuning.GUESS_STD if initial_soc_std is None else max(initial_soc_std, LEAST_SOC_STD)
        guess = (0.5, NO_GUESS_STD) if initial_soc is None else (initial_soc, min(std, NO_GUESS_STD))
        self._start(self._cells, self.engine.prior(self._cells, *guess))

    def record(
        self,
        time: float,
        voltages: Sequence[float] | Floats = (),
        current: float | None = None,
        temperature_c: float | None = None,
    ) -> None:
        """Take one sample. `voltages` is empty, or has one for each cell. NaN and absurd values are ignored."""
        if (
            temperature_c is not None
            and PLAUSIBLE_TEMPERATURE_C[0] < temperature_c < PLAUSIBLE_TEMPERATURE_C[1]
        ):
            self._temperature_time = time
            self.engine.set_temperature(temperature_c)
        elif time - self._temperature_time > TEMPERATURE_STALE_S:
            self.engine.set_temperature(None)
        if current is not None and abs(current) < self._absurd_a:
            if self._history.latest is None:
                self._reached[TIME] = time
            self._history.record(time, current)
        if len(voltages) and (moment := self._history.at(time)):
            values = np.asarray(voltages, dtype=float)
            usable = (
                (values > PLAUSIBLE_VOLTAGE_V[0])
                & (values < PLAUSIBLE_VOLTAGE_V[1])
                & (time > self._corrected)
            )
            np.copyto(self._latched, np.array(moment)[:, None], where=usable)
            np.copyto(self._voltage, values, where=usable)
            self._fresh |= usable

    def serve(self, now: float) -> None:
        """Run one slot."""
        cells = self._slots[self._turn]
        self._turn = (self._turn + 1) % len(self._slots)
        fresh = self._fresh[cells]
        if fresh.all():
            self._update(cells, correct=True)
            return
        if fresh.any():
            self._update(cells[fresh], correct=True)
        if latest := self._history.latest:
            behind = cells[~fresh & (self._reached[TIME, cells] <= latest[TIME] - COUNT_EVERY_S)]
            if behind.size:
                self._latched[:, behind] = np.array(latest)[:, None]
                self._update(behind, correct=False)

    def soc(self, now: float) -> tuple[Floats, Floats]:
        """Each cell's SoC and its std, as of its last turn."""
        mean, variance = self.store.moments(slice(SOC, SOC + 1))
        return self._view.soc(mean[0], variance[0] + self._unseen_variance(now))

    def estimate(self, now: float) -> PackEstimate:
        mean, variance = self.store.moments()
        variance[SOC] += self._unseen_variance(now)
        stale = (
            now - np.where(self._fresh, self._latched[TIME], self._corrected) > self._stale_after_s
        ) | self._history.is_stale(now)
        latest = self._history.latest
        through_a = latest[THROUGH : THROUGH + self._elements] if latest else [0.0] * self._elements
        return self._view.estimate(mean, variance, np.array(through_a), self._watch.misfit(), stale)

    def snapshot(self, now: float) -> dict[str, Floats]:
        """Every cell's registers, with all the charge counted so far. A bank is kept as its mean and covariance."""
        filters = self.store.merged(self._cells)
        if latest := self._history.latest:
            constants = self.engine.constants(self._cells)
            self._predict(filters, constants, np.array(latest[:THROUGH])[:, None] - self._reached)
        variances(filters)[SOC] += self._unseen_variance(now)
        return snapshots.pack(filters)

    def restore(
        self, snapshot: Mapping[str, Floats], away_s: float | None, cells: Sequence[int] | None = None
    ) -> None:
        """Carry on from a snapshot, widened for the time away (None if unknown). Other cells stay as they are."""
        chosen = self._cells if cells is None else np.array(cells, dtype=np.intp)
        filters = snapshots.unpack(snapshot, chosen)
        self._watch.remember(chosen, filters[SOC], variances(filters)[SOC])
        snapshots.widen(filters, self.engine, chosen, away_s)
        self._start(chosen, filters)

    def reset_cell(self, index: int) -> None:
        """Forget all that is known of a cell, because it was replaced."""
        cell = self._cells[[index]]
        self._watch.forget(cell)
        self._start(cell, self.engine.prior(cell, 0.5, NO_GUESS_STD))

    def take_doubted(self) -> list[int]:
        """The cells whose state the voltage has contradicted since the last call."""
        return self._watch.take_doubted(self.store.moments(slice(SOC, SOC + 1))[0][0])

    def _unseen_variance(self, now: float) -> Floats:
        return (self._history.unseen_ah(now) / self.engine.curves.capacity_ah) ** 2

    def _start(self, cells: Ints, filters: Floats) -> None:
        self.engine.constrain(filters, self.engine.constants(cells))
        self.store.set(cells, filters)
        self._spread(cells[variances(filters)[SOC] > tuning.SPREAD_STD**2])

    def _spread(self, cells: Ints) -> None:
        if cells.size:
            bank.spread(self.store, cells, self.engine.soc_range[:, cells])

    def _predict(self, filters: Floats, constants: Floats, since: Floats) -> None:
        # A voltage can arrive after its cell has counted past it. The charge then runs back, but time does not.
        seconds, variance = np.maximum(since[TIME::VARIANCE_AH2], 0)
        self.engine.predict(filters, constants, seconds, since[CHARGE_AH], variance)

    def _update(self, cells: Ints, correct: bool) -> None:
        store, engine = self.store, self.engine
        banked = cells[store.banked[cells]]
        columns, owners = store.live(cells) if banked.size else (cells, cells)
        filters, constants = store.columns.take(columns, axis=1), engine.constants(owners)
        moment = self._latched.take(owners, axis=1)
        self._predict(filters, constants, moment[:THROUGH] - self._reached.take(owners, axis=1))
        self._reached[:, owners] = moment[:THROUGH]
        if correct:
            through_a, doubt_a = moment[THROUGH:].reshape(2, self._elements, -1)
            interval_s = moment[TIME] - self._corrected[owners]
            expected = engine.expect(filters, constants, through_a, doubt_a)
            misfit = engine.correct(filters, expected, self._voltage[owners], interval_s)
            self._corrected[owners], self._fresh[cells] = moment[TIME], False
        engine.constrain(filters, constants)
        store.columns[:, columns] = filters

        if banked.size:
            bank.thin(store, banked)
        if correct and (doubted := self._watch.observe(cells, owners, misfit, interval_s)).size:
            self._start(doubted, engine.doubt(doubted, store.merged(doubted)))
        if variances(filters)[SOC].max() > tuning.SPREAD_STD**2:
            self._spread(
                cells[~store.banked[cells] & (variances(store.filters)[SOC, 0, cells] > tuning.SPREAD_STD**2)]
            )
