"""The nonlinear resistor V_ist(I): from the voltage's jumps at steps of the current, or failing those, from
the difference between rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import LINEAR_A, saturate, slowdown
from bms.identify.run import Run

MIN_STEP_C = 0.01  # smaller steps drown in the voltage's resolution
INNER_SOC = (0.1, 0.95)  # outside it, the quasi-static voltage moves too fast to tell from a jump
MIN_INNER_JUMPS = 6
MIN_AGREEMENT = 0.3  # the mean sign of real jumps is above this; that of a noisy current's is not
SATURATIONS_C = (LINEAR_A, 32.0, 16.0, 8.0, 4.0, 2.0, 1.0)
MIN_GAIN = 0.03  # of the misfit, that a bend must remove to be believed
COMPARED_SOC = (0.3, 0.8)  # where rates are compared
MIN_RATES_APART_C = 0.25  # any closer, hysteresis hides the resistance
INSTANT_SHARE = 0.5  # of the resistance to a steady current
END_SHARE = 0.5  # of a jump at the ends that is left mid-range
USUAL_OHM_AH = 0.05  # power cells have half of this, and small energy cells two or three times it


class Source(Enum):
    STEPS = "steps"  # inside the SoC range, and not at its misleading ends
    RATES = "rates"
    GUESS = "guess"


@dataclass(frozen=True)
class Jumps:
    count: int
    source: Source
    resistance_ohm: float  # at small currents and room temperature
    saturation_a: float | None = None

    @property
    def inside(self) -> bool:
        return self.source is Source.STEPS


def fit_jumps(runs: Sequence[Run], capacity_ah: float) -> Jumps:
    steps = np.hstack([_steps(run, number, capacity_ah) for number, run in enumerate(runs)])
    before, after, jump, _, group = steps[:, (steps[3] > INNER_SOC[0]) & (steps[3] < INNER_SOC[1])]
    agreeing = np.sum((after - before) * np.sign(jump))
    if len(jump) < MIN_INNER_JUMPS or agreeing < MIN_AGREEMENT * np.abs(after - before).sum():
        if (ohms := _between_rates(runs, capacity_ah)) > 0:
            return Jumps(steps.shape[1], Source.RATES, INSTANT_SHARE * ohms)
        return Jumps(steps.shape[1], Source.GUESS, _guess(steps[1] - steps[0], steps[2], capacity_ah))

    groups = group.astype(int)
    best = (np.inf, 0.0, LINEAR_A)
    for rate in SATURATIONS_C:
        step = saturate(after, rate * capacity_ah) - saturate(before, rate * capacity_ah)
        each = np.bincount(groups, step * jump)[groups] / np.bincount(groups, step * step)[groups]
        misfit = float(np.mean(np.abs(jump - each * step)))
        if misfit < best[0] * (1 - MIN_GAIN):
            best = (misfit, float(np.average(np.abs(each), weights=np.abs(step))), rate)
    return Jumps(len(jump), Source.STEPS, best[1], None if best[2] == LINEAR_A else best[2] * capacity_ah)


def _steps(run: Run, number: int, capacity_ah: float) -> Floats:
    """Current before and after, jump at room temperature, SoC, and a group of like resistance."""
    rows, current = run.steps(MIN_STEP_C * capacity_ah), run.log.current_a
    jump = (run.voltage[rows] - run.voltage[rows - 1]) / slowdown(run.temperature_c[rows])
    group = 10 * number + np.clip(run.soc[rows] * 10, 0, 9).astype(int)
    return np.array([current[rows - 1], current[rows], jump, run.soc[rows], group])


def _between_rates(runs: Sequence[Run], capacity_ah: float) -> float:
    """The slope of the voltage over the current at equal SoC, or 0 if the currents are too alike."""
    columns = [[run.soc, run.log.current_a, run.voltage, run.temperature_c] for run in runs]
    rows = np.hstack(columns)
    soc, current, voltage, temperature = rows[:, (rows[0] > COMPARED_SOC[0]) & (rows[0] < COMPARED_SOC[1])]
    if not len(soc) or np.ptp(current) < MIN_RATES_APART_C * capacity_ah:
        return 0.0
    left_v = voltage - np.interp(soc, *runs[0].curve()) - runs[0].chemistry.hysteresis_v * np.sign(current)
    return float(np.polyfit(current * slowdown(temperature), left_v, 1)[0])


def _guess(step_a: Floats, jump_v: Floats, capacity_ah: float) -> float:
    """Jumps at the ends can be four times too large or too small, so what is usual counts for as much."""
    usual, ratios = USUAL_OHM_AH / capacity_ah, jump_v / step_a
    if not (ratios > 0).any():
        return usual
    order = np.argsort(ratios)[np.count_nonzero(ratios <= 0) :]
    weight = np.cumsum(step_a[order] ** 2)
    low = ratios[order[np.searchsorted(weight, weight[-1] / 4)]]  # the small ones are nearest the truth
    return float(np.sqrt(usual * low * END_SHARE))
