"""The nonlinear resistor V_ist(I), from the voltage's jumps at steps of the current."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import LINEAR_A, saturate, slowdown
from bms.errors import ModelError
from bms.identify.run import Run

MIN_STEP_C = 0.01  # smaller steps drown in the voltage's resolution
MAX_STEP_S = 120.0  # a step logged more coarsely is no jump
INNER_SOC = (0.1, 0.95)  # outside it, the quasi-static voltage moves too fast to tell from a jump
MIN_INNER_JUMPS = 6
END_SHARE = 0.5  # of a jump at the ends that is left mid-range
SATURATIONS_C = (LINEAR_A, 32.0, 16.0, 8.0, 4.0, 2.0, 1.0)
MIN_GAIN = 0.03  # of the misfit, that a bend must remove to be believed


@dataclass(frozen=True)
class Jumps:
    count: int
    inside: bool  # whether they come from inside the SoC range, and not from its misleading ends
    resistance_ohm: float  # at small currents and room temperature
    saturation_a: float | None


def fit_jumps(runs: Sequence[Run], capacity_ah: float) -> Jumps:
    before, after, jump, soc, group = np.hstack([_steps(run, n, capacity_ah) for n, run in enumerate(runs)])
    names = ", ".join(run.log.name for run in runs)
    if not len(jump):
        raise ModelError(
            f"{names}: there is no current step, so the resistance cannot be found. "
            f"Log a rest before and after the discharge, with rows at most {MAX_STEP_S:.0f} s apart."
        )
    ratios = jump / (after - before)
    if np.average(np.sign(ratios), weights=np.abs(after - before)) <= 0:
        raise ModelError(
            f"{names}: the voltage does not jump with the current, so its sign looks flipped. Positive "
            "current must charge, and each row's voltage and current must be measured together."
        )
    inner = (soc > INNER_SOC[0]) & (soc < INNER_SOC[1])
    if inner.sum() < MIN_INNER_JUMPS:
        # At the ends every jump is too large, so the small ones are nearest the truth.
        order = np.argsort(ratios)[np.count_nonzero(ratios <= 0) :]
        weight = np.cumsum((after - before)[order] ** 2)
        low = ratios[order[np.searchsorted(weight, weight[-1] / 4)]]
        return Jumps(len(jump), False, float(low) * END_SHARE, None)

    before, after, jump, group = before[inner], after[inner], jump[inner], group[inner].astype(int)
    best = (np.inf, 0.0, LINEAR_A)
    for rate in SATURATIONS_C:
        step = saturate(after, rate * capacity_ah) - saturate(before, rate * capacity_ah)
        ohms = np.bincount(group, step * jump)[group] / np.bincount(group, step * step)[group]
        misfit = float(np.mean(np.abs(jump - ohms * step)))
        if misfit < best[0] * (1 - MIN_GAIN):
            best = (misfit, float(np.average(np.abs(ohms), weights=np.abs(step))), rate)
    return Jumps(len(jump), True, best[1], None if best[2] == LINEAR_A else best[2] * capacity_ah)


def _steps(run: Run, number: int, capacity_ah: float) -> Floats:
    """Current before and after, jump at room temperature, SoC, and a group of like resistance."""
    log = run.log
    large = np.abs(np.diff(log.current_a)) > MIN_STEP_C * capacity_ah
    rows = np.flatnonzero(large & (np.diff(log.time_s) <= MAX_STEP_S)) + 1
    jump = (run.voltage[rows] - run.voltage[rows - 1]) / slowdown(run.temperature_c[rows])
    group = 10 * number + np.clip(run.soc[rows] * 10, 0, 9).astype(int)
    return np.array([log.current_a[rows - 1], log.current_a[rows], jump, run.soc[rows], group])
