"""Puts every run on the reference's axis of SoC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bms.arrays import Floats
from bms.cell.equations import element_current
from bms.errors import ModelError
from bms.identify.grids import ROUGH_ROWS, ROUGH_TAUS_S
from bms.identify.run import Run
from bms.identify.slow_test import slow_test_soc

MAX_OVERRUN = 0.25  # of the capacity, that a log may go past the slow test's ends
RESTED_C = 0.05  # a cell whose present and recent currents are below this shows its SoC
NEARLY_FULL = 0.99  # a rested voltage above the curve at this SoC shows a full cell
FULL_BENEFIT = 2.0  # failing that, a log reaches full unless another place fits this many times better


def placed_runs(runs: Sequence[Run], floor: float = 0.0) -> tuple[list[Run], float]:
    """Counted runs on the SoC axis, and the capacity in Ah, if the reference's lower end lies at `floor`."""
    assert runs[0].slow_test
    capacity_ah = runs[0].slow_test.main.size_ah / (1 - floor)
    placed: list[Run] = []
    for run in runs:
        if run.slow_test:
            placed.append(replace(run, soc=slow_test_soc(run.soc, run.slow_test, capacity_ah)))
        else:
            placed.append(replace(run, soc=_place(run, placed[0], capacity_ah)))
    return placed, capacity_ah


def _place(run: Run, reference: Run, capacity_ah: float) -> Floats:
    """SoC of a dynamic log. Its count starts afresh wherever charge went unlogged."""
    log, count = run.log, run.soc / capacity_ah
    if np.ptp(count) > 1 + MAX_OVERRUN:
        raise ModelError(
            f"{log.name}: moves {np.ptp(run.soc):.3g} Ah, but the slow test in {reference.log.name} only "
            f"{capacity_ah:.3g} Ah. Give logs of one cell, and a slow test that goes from full to empty."
        )
    loads_c = (
        np.array([element_current(log.time_s, log.current_a, tau) for tau in ROUGH_TAUS_S]).T / capacity_ah
    )
    pieces, curve = np.split(np.arange(len(count)), np.flatnonzero(run.unlogged)), reference.curve()
    return np.concatenate([_shifted(count[rows], run.voltage[rows], loads_c[rows], curve) for rows in pieces])


def _shifted(count: Floats, voltage: Floats, loads_c: Floats, curve: tuple[Floats, Floats]) -> Floats:
    """The count, shifted to where the voltage best matches the reference's curve."""
    rows = slice(None, None, len(count) // ROUGH_ROWS + 1)
    below_top, voltage, loads_c = count[rows] - count.max(), voltage[rows], loads_c[rows]
    tops = np.linspace(1, min(np.ptp(count), 1), 201)
    unexplained = voltage[:, None] - np.interp(tops + below_top[:, None], *curve)
    misfit = np.mean(np.abs(unexplained - loads_c @ np.linalg.lstsq(loads_c, unexplained)[0]), axis=0)
    misfit[0] /= FULL_BENEFIT
    at_top = (np.abs(loads_c).max(axis=1) < RESTED_C) & (below_top > NEARLY_FULL - 1)
    if (voltage[at_top] > np.interp(NEARLY_FULL, *curve)).any():
        misfit[0] = 0
    return np.asarray(tops[np.argmin(misfit)] + count - count.max())
