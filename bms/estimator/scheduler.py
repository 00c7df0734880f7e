"""One pack's estimator: samples are latched as they come, and each slot gives the engine the next cells.

It does no I/O and reads no clock. Every ampere-second is counted, each voltage is used at most once and with
the current that flowed when it was sampled, and no cell's readings affect another cell.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import PLAUSIBLE_TEMPERATURE_C
from bms.cell.model import CellModel
from bms.estimator import bank, ekf, snapshots, tuning
from bms.estimator.constants import Constants
from bms.estimator.estimate import PackEstimate
from bms.estimator.history import CHARGE_AH, THROUGH, TIME, CurrentHistory
from bms.estimator.latch import Latch
from bms.estimator.measurement import expect
from bms.estimator.pack import PackView
from bms.estimator.registers import BRANCH, SOC, RegisterStore, merged, variances
from bms.estimator.watch import FitWatch

ABSURD_CURRENT_C = 200.0  # not even a short circuit
COUNT_EVERY_S = 1.0  # a cell with no new voltage counts charge this often
TEMPERATURE_STALE_S = 900.0
LEAST_SOC_STD = 1e-4


class Scheduler:
    def __init__(
        self,
        models: Sequence[CellModel],
        cells_per_slot: int | None = None,
        initial_soc: Floats | float | None = None,
        initial_soc_std: float | None = None,
        stale_after_s: float = 10.0,
    ) -> None:
        cells = len(models)
        self.store = RegisterStore(cells)
        self._constants = Constants(models)
        self._curves = self._constants.curves
        capacity_ah = float(self._curves.capacity_ah.max())
        self._history = CurrentHistory(self._curves.taus_s, capacity_ah, stale_after_s)
        self._latch = Latch(cells, len(self._curves.taus_s))
        self._view = PackView(models, self._curves)
        self._watch = FitWatch(cells)
        self._stale_after_s = stale_after_s
        self._absurd_a = ABSURD_CURRENT_C * capacity_ah
        self._temperature_time = -math.inf
        self._first_time = math.inf

        self._cells = np.arange(cells)
        self._slots = np.split(self._cells, self._cells[:: cells_per_slot or cells][1:])
        self._turn = 0
        self._turns_due = 0  # a round after the last sample, no cell has anything new

        if initial_soc is None:
            self._start_unknown(self._cells)
        else:
            std = tuning.GUESS_STD if initial_soc_std is None else initial_soc_std
            std = min(max(std, LEAST_SOC_STD), tuning.NO_GUESS_STD)
            self._start(self._cells, ekf.prior(self._constants, self._cells, initial_soc, std))

    def record(
        self,
        time: float,
        voltages: Sequence[float] | Floats = (),
        current: float | None = None,
        temperature_c: float | None = None,
    ) -> None:
        """Take one sample. `voltages` is empty, or one for each cell. NaN and absurd values are ignored."""
        self._turns_due = len(self._slots)
        coldest, hottest = PLAUSIBLE_TEMPERATURE_C
        if temperature_c is not None and coldest < temperature_c < hottest:
            self._temperature_time = time
            self._constants.set_temperature(temperature_c)
        elif time - self._temperature_time > TEMPERATURE_STALE_S:
            self._constants.set_temperature(None)
        if current is not None and abs(current) < self._absurd_a:
            after_gap = self._history.is_stale(time)
            if self._history.latest is None:
                self._latch.reached[TIME] = self._first_time = time
            self._history.record(time, current)
            if after_gap:  # cells that it has left too uncertain get their bank before their next voltage
                self._count(self._cells, time)
        if len(voltages) and (moment := self._history.at(time)):
            self._latch.hold(time, voltages, moment)

    def serve(self, now: float) -> None:
        """Run one slot."""
        cells, latch = self._slots[self._turn], self._latch
        self._turn = (self._turn + 1) % len(self._slots)
        if not self._turns_due:
            return
        self._turns_due -= 1
        fresh = cells[latch.fresh[cells]]
        if len(fresh) < len(cells) and (latest := self._history.latest):
            behind = cells[(latch.reached[TIME][cells] <= latest[TIME] - COUNT_EVERY_S) & ~latch.fresh[cells]]
            if len(behind):
                self._count(behind, now)
        if len(fresh):
            self._serve(fresh, now, correct=True)

    def soc(self, now: float) -> tuple[Floats, Floats]:
        """Each cell's SoC and its std, as of its last turn."""
        mean, variance = self.store.moments(SOC + 1)
        return self._view.soc(mean[SOC], variance[SOC] + self._unseen_variance(now), self._watch.misfit())

    def estimate(self, now: float) -> PackEstimate:
        mean, variance = self.store.moments()
        variance[SOC] += self._unseen_variance(now)
        stale = (now - self._latch.sampled > self._stale_after_s) | self._history.is_stale(now)
        return self._view.estimate(
            mean, variance, np.array(self._history.through_a), self._watch.misfit(), stale
        )

    def snapshot(self, now: float) -> dict[str, Floats]:
        """Every cell's registers, with all the charge counted so far. A bank is kept as its moments."""
        filters = self.store.merged(self._cells)
        if latest := self._history.latest:
            since = np.array(latest[:THROUGH])[:, None] - self._latch.reached
            ekf.predict(filters, self._constants.of(self._cells), since)
        variances(filters)[SOC] += self._unseen_variance(now)
        return snapshots.pack(filters)

    def restore(
        self, snapshot: Mapping[str, Floats], away_s: float | None, cells: Sequence[int] | None = None
    ) -> None:
        """Carry on from a snapshot, widened for the time away (None if unknown): all cells, or only these."""
        chosen = self._cells if cells is None else np.unique(np.array(cells, dtype=np.intp))
        filters = snapshots.unpack(snapshot, chosen)
        self._watch.remember(chosen, filters[SOC, 0], variances(filters)[SOC, 0])
        snapshots.widen(filters, self._constants.of(chosen), away_s)
        self._start(chosen, filters)

    def reset_cell(self, index: int) -> None:
        """Forget all that is known of a cell, because it was replaced."""
        cell = self._cells[[index]]
        self._watch.forget(cell)
        self._start_unknown(cell)

    def take_doubted(self) -> list[int]:
        """The cells whose state the voltage has contradicted since the last call."""
        counted = self._latch.reached[CHARGE_AH] / self._curves.capacity_ah
        soc = self.store.moments(SOC + 1)[0][SOC]
        return self._watch.take_doubted(soc - counted, self._latch.used - self._first_time)

    def _unseen_variance(self, now: float) -> Floats:
        unseen = self._history.unseen_ah(now) / self._curves.capacity_ah
        return np.asarray(np.minimum(unseen, tuning.NO_GUESS_STD) ** 2)

    def _start_unknown(self, cells: Ints) -> None:
        self._start(cells, ekf.prior(self._constants, cells, 0.5, tuning.NO_GUESS_STD))

    def _start(self, cells: Ints, singles: Floats) -> None:
        """Store one filter for each cell, or a bank where one is too wide."""
        ekf.constrain(singles, self._constants.of(cells))
        self.store.write(cells, singles)
        wide = bank.needs_spreading(singles)
        self.store.write(
            cells[wide], bank.spread(singles[:, :, wide], self._constants.soc_range[:, cells[wide]])
        )

    def _count(self, cells: Ints, now: float) -> None:
        """Bring cells up to the latest current, with no voltage."""
        self._latch.moment[:, cells] = np.array(self._history.latest)[:, None]
        self._latch.fresh[cells] = False
        self._serve(cells, now, correct=False)

    def _serve(self, cells: Ints, now: float, correct: bool) -> None:
        banked = self.store.banked[cells]
        if not (count := np.count_nonzero(banked)):
            self._update(cells, now, correct, banked=False)
            return
        if count < len(cells):
            self._update(cells[~banked], now, correct, banked=False)
        self._update(cells[banked], now, correct, banked=True)

    def _update(self, cells: Ints, now: float, correct: bool, banked: bool) -> None:
        filters, constants = self.store.read(cells, banked), self._constants.of(cells)
        since, currents = self._latch.advance(cells)
        ekf.predict(filters, constants, since)
        doubted = cells[:0]
        if correct:
            voltage, interval_s = self._latch.take(cells)
            expected = expect(self._curves, filters, constants, currents[0], currents[1])
            misfit = ekf.correct(filters, expected, voltage, interval_s)
            doubted = self._watch.observe(cells, misfit, interval_s, now)
        ekf.constrain(filters, constants)
        self.store.write(cells, filters)

        changing = bank.has_settled(filters) if banked else bank.needs_spreading(filters)
        if np.count_nonzero(changing):
            self._start(cells[changing], merged(filters[:, :, changing]))
        if len(doubted):
            self._doubt(doubted)

    def _doubt(self, cells: Ints) -> None:
        """What was learned stays as the best guess, but is no longer certain."""
        singles = ekf.prior(self._constants, cells, 0.0, tuning.GUESS_STD)
        singles[:BRANCH] = self.store.merged(cells)[:BRANCH]
        banks = bank.spread(singles, self._constants.soc_range[:, cells])
        bank.favour(banks, singles[SOC])
        self.store.write(cells, banks)
