"""What an identification found: the model, how well it fits each log, and what to test next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bms.arrays import Floats
from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.cell.simulate import Parts, follow
from bms.identify.jumps import Jumps, Source
from bms.identify.legs import Kind
from bms.identify.run import Run, both_ways

JUDGED_SOC = (0.1, 0.98)  # at the very ends a tiny error of charge is a large one of voltage
SUSTAINED_C = 0.25  # the slowest RC group must have carried this much to show how it saturates
LOW_SOC = 0.15
KNEE_SOC, KNEE_V = 0.05, 0.1  # an emptying cell loses at least this much voltage over the last of its charge
INFERRED_SOC = 0.01
UNMEASURED = {
    Source.RATES: "The logs have no current steps inside the SoC range, so the resistance comes from the "
    "difference between rates. How it divides among the time constants is a guess.",
    Source.GUESS: "The logs have no current steps inside the SoC range, and only one rate, so the "
    "resistances are guesses, and may be several times off.",
}


@dataclass(frozen=True)
class LogFit:
    run: Run  # with SoC on the model's axis
    parts: Parts

    @property
    def taken_as(self) -> str:
        if not self.run.slow_test:
            return "dynamic"
        names = {Kind.SLOW: "slow test", Kind.RESTED: "steps with rests", Kind.STEADY: "slowest rate"}
        return names[self.run.slow_test.main.kind]

    @property
    def residual_v(self) -> Floats:
        return self.run.voltage - self.parts.voltage

    @property
    def rms_v(self) -> float:
        """Over the judged range of SoC, or the whole log if it never gets there."""
        judged = (self.run.soc > JUDGED_SOC[0]) & (self.run.soc < JUDGED_SOC[1])
        judged &= self.run.measured
        return float(np.sqrt(np.mean(self.residual_v[judged if judged.any() else slice(None)] ** 2)))


@dataclass(frozen=True)
class Identification:
    model: CellModel
    fits: list[LogFit]  # the slow test that defines SoC comes first
    jumps: Jumps
    advice: list[str]  # further tests, the most useful first
    notes: list[str]  # what had to be assumed

    def with_limits(self, limits: Limits) -> "Identification":
        return replace(self, model=self.model.model_copy(update={"limits": limits}))


def identification(model: CellModel, runs: Sequence[Run], jumps: Jumps) -> Identification:
    fits = [LogFit(run, follow(model, run.log, run.soc)) for run in runs]
    return Identification(model, fits, jumps, _advice(model, runs, jumps), _notes(runs, jumps))


def _notes(runs: Sequence[Run], jumps: Jumps) -> list[str]:
    reference = runs[0]
    notes = [note for run in runs for note in run.notes]
    if jumps.source in UNMEASURED:
        notes.append(UNMEASURED[jumps.source])
    soc, volts = reference.curve()
    inferred = reference.soc.min() > INFERRED_SOC  # from another cell of the pack, which did empty
    if np.interp(soc[0] + KNEE_SOC * np.ptp(soc), soc, volts) - volts[0] < KNEE_V and not inferred:
        notes.append(
            f"{reference.log.name}: the cell does not look empty at its lowest, {volts[0]:.2f} V. The model "
            "leaves out what lies below."
        )
    top = reference.voltage.argmax()
    discharging = reference.log.current_a[top] < reference.log.current_a.min() / 2  # which hides a full cell
    if reference.voltage[top] < reference.chemistry.full_v and not discharging:
        notes.append(
            f"{reference.log.name}: the cell does not look full at its highest, "
            f"{reference.voltage[top]:.2f} V. The model leaves out what lies above."
        )
    return notes


def _advice(model: CellModel, runs: Sequence[Run], jumps: Jumps) -> list[str]:
    sustained_a = SUSTAINED_C * model.capacity_ah
    lowest = min(run.soc[np.abs(run.log.current_a) > sustained_a].min(initial=1) for run in runs)
    temperatures = [table.temperature_c for table in model.tables]
    wanted = {
        "Pulses at several currents, with rests, across the SoC range: the resistances are rough guesses "
        "without them.": not jumps.inside,
        "A slow discharge and a slow charge after it: without both, hysteresis is assumed.": not both_ways(
            runs
        ),
        "A full charge at the current you will use: no log charges for long at more than "
        f"{sustained_a:.2g} A.": model.elements[-1].identified_a[1] < sustained_a,
        "A dynamic test in the cold, at 10 degC or less, where resistance rises fast.": temperatures[0] > 12,
        f"Pulses below {LOW_SOC:.0%} SoC, where no log has a heavy load.": jumps.inside and lowest > LOW_SOC,
        "A dynamic test at 35 degC or more.": temperatures[-1] < 33,
    }
    return [text for text, missing in wanted.items() if missing]
