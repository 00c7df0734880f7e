"""One pack's estimator, as the service and the commands use it. It does no I/O and reads no clock."""

import functools
import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.estimator import snapshots
from bms.estimator.engine import slots, states
from bms.estimator.engine.group import Group
from bms.estimator.engine.tuning import Tuning
from bms.estimator.estimate import Finding, PackEstimate
from bms.estimator.figures import read_figures
from bms.estimator.findings import LEAST_CELLS, Findings
from bms.estimator.grouping import alike
from bms.estimator.pack import PackView
from bms.estimator.start import GUESS_STD, NO_GUESS_STD, Belief, start_cell, start_group

UNKNOWN_AWAY_S = 3600.0  # assumed when no clock can say
TRIAL_S = 600.0  # how long after a restart a stored SoC is on trial
OVERTURNED_SOC = 0.05  # it has lost if the estimate leaves it by this much and by three of its std


@functools.cache
def _say_if_interpreted() -> None:
    if str(slots.__file__).endswith(".py"):
        logging.getLogger(__name__).warning(
            "The estimator runs interpreted, about a hundred times slower than compiled. "
            "Install a C compiler and Python's headers (apt install gcc python3-dev), and install again."
        )


class Scheduler:
    def __init__(
        self,
        models: Sequence[CellModel],
        cells_per_slot: int | None = None,
        initial_soc: Floats | float | None = None,
        initial_soc_std: float | None = None,
        stale_after_s: float = 10.0,
        tuning: Tuning | None = None,
    ) -> None:
        _say_if_interpreted()
        self._models, tuning = models, tuning or Tuning()
        self.groups = [Group(model, cells, tuning, stale_after_s) for model, cells in alike(models)]
        self.slots = slots.Slots(self.groups, cells_per_slot or len(models))
        self._view = PackView(models, self.groups, stale_after_s)
        self._layout = np.empty(len(models))  # each cell's group's model, as a number
        for group in self.groups:
            self._layout[group.members] = int(group.model.fingerprint()[:12], 16)
        self._findings = Findings(len(models))
        self._doubts = [0] * len(self.groups)
        self._trial: tuple[Floats, Floats] | None = None  # a restored SoC, and how far it may move
        self._trial_end = math.inf
        std = (
            NO_GUESS_STD if initial_soc is None else GUESS_STD if initial_soc_std is None else initial_soc_std
        )
        self.believe(Belief.guess(len(models), 0.5 if initial_soc is None else initial_soc, std))

    def record(
        self,
        time: float,
        voltages: Sequence[float] | Floats = (),
        current: float | None = None,
        temperature_c: float | None = None,
    ) -> None:
        """Take one sample. `voltages` is empty, or one for each cell. NaN and absurd values are ignored."""
        if len(voltages) not in (0, len(self._models)):
            raise ValueError(f"{len(voltages)} voltages for {len(self._models)} cells")
        self.slots.record(
            time,
            np.array(voltages, dtype=float) if len(voltages) else None,
            math.nan if current is None else current,
            math.nan if temperature_c is None else temperature_c,
        )

    def serve(self, now: float) -> None:
        """Run one slot."""
        self.slots.serve(now)

    def soc(self, now: float) -> tuple[Floats, Floats]:
        """Each cell's SoC and its std, with all the charge counted so far."""
        soc, std = np.empty((2, len(self._models)))
        self.slots.report(now, soc, std)
        return soc, std

    def estimate(self, now: float) -> PackEstimate:
        return self._view.estimate(now, *self.soc(now), self._findings.standing)

    def review(self, time_s: float) -> list[Finding]:
        """Look for failing cells, about hourly or more often. Returns the new findings, dated `time_s`."""
        return [
            finding
            for group, pulse_v in zip(self.groups, self._view.pulses_v, strict=True)
            if len(group.cells) >= LEAST_CELLS
            for finding in self._findings.review(group, read_figures(group, pulse_v), time_s)
        ]

    def take_doubted(self, now: float) -> list[int]:
        """The cells whose state the voltage has contradicted since the last call."""
        doubted = np.zeros(len(self._models), bool)
        for number, group in enumerate(self.groups):
            doubted[group.members] = group.typical.doubts > self._doubts[number]
            self._doubts[number] = group.typical.doubts
        leader = self.groups[0].typical.count
        if self._trial and not leader.is_stale(now):
            self._trial_end = min(self._trial_end, now + TRIAL_S)
            doubted |= np.abs(self.soc(now)[0] - leader.latest.charge - self._trial[0]) > self._trial[1]
            if doubted.any() or now > self._trial_end:
                self._trial = None
        return list(np.flatnonzero(doubted).tolist())

    def snapshot(self, now: float) -> dict[str, Floats]:
        """All the registers, with all the charge counted so far."""
        arrays = snapshots.pack(self.groups, now) | self._findings.snapshot()
        # What outlasts a change of the groups, in the order of `Belief`.
        learned, std = np.empty((4, len(self._models))), self.soc(now)[1]
        for figures, pulse_v in zip(self._view.figures(), self._view.pulses_v, strict=True):
            cells, mean = figures.members, figures.mean
            learned[0, cells], learned[3, cells] = std[cells], mean[states.OFFSET] * figures.rated_ah
            learned[1, cells] = figures.capacity_ah / [self._models[index].capacity_ah for index in cells]
            learned[2, cells] = mean[states.FAST] + figures.apart[states.JOINT] / max(pulse_v[0], 1e-9)
        return arrays | {"learned": learned.astype(np.float32), "groups": self._layout}

    def fits(self, snapshot: Mapping[str, Floats]) -> bool:
        """Whether it is of the same groups, on the same models."""
        return np.array_equal(snapshot.get("groups", ()), self._layout)

    def restore(self, snapshot: Mapping[str, Floats], away_s: float | None) -> None:
        """Before any sample: carry on from a snapshot that fits, after the time away, if known."""
        snapshots.unpack(snapshot, self.groups)
        self._findings.restore(snapshot)
        self.review(0.0)  # no time has been watched, so this only words them
        self._put_on_trial()
        self.skip(away_s)

    def believe(self, belief: Belief) -> None:
        """Before any sample: start from these figures, which carry no certainty but their SoC's."""
        for group, pulse_v in zip(self.groups, self._view.pulses_v, strict=True):
            start_group(group, self._models, pulse_v, belief)
        if belief.stored:
            self._put_on_trial()

    def skip(self, away_s: float | None) -> None:
        """Before any sample: so much more time has passed unmeasured."""
        for group in self.groups:
            group.typical.count.skip(away_s if away_s is not None and away_s >= 0 else UNKNOWN_AWAY_S)

    def reset_cells(self, indices: Sequence[int]) -> None:
        """Forget all that is known of these cells, because they were replaced."""
        chosen, unknown = set(indices), Belief.guess(len(self._models), 0.5, NO_GUESS_STD)
        for group, pulse_v in zip(self.groups, self._view.pulses_v, strict=True):
            replaced = [cell for cell in group.cells if cell.index in chosen]
            if 2 * len(replaced) > len(group.cells):  # the typical cell is a new one too
                start_group(group, self._models, pulse_v, unknown)
                replaced = group.cells
            for cell in replaced:
                start_cell(group, cell, self._models[cell.index])
                self._findings.forget(cell.index)
                if self._trial:
                    self._trial[1][cell.index] = math.inf

    def _put_on_trial(self) -> None:
        soc, std = self.soc(0.0)
        self._trial = soc, np.maximum(3 * std, OVERTURNED_SOC)
