"""Charge that the counter saw and the current does not show. It is filled in, or a note says so."""

import numpy as np

from bms.arrays import Floats
from bms.logs.counter import AGREE_SHARE, Count, distance_ah, summed_ah
from bms.logs.evidence import TREND_V, idle_gaps, typical
from bms.logs.table import Table, at_lines

LEAST_SHARE = 0.002  # of all that the counter counts; less may be its offset, summed over a long rest


def fill_gaps(
    table: Table, time: Floats, current: Floats, voltage: Floats, count: Count, notes: list[str]
) -> None:
    """Some cyclers log a pulse test's pulses, and not the discharges between them."""
    gaps, sizes = idle_gaps(time, current), np.abs(count.moved_ah)
    if not (count.signed and gaps.any()):
        return
    rows = np.flatnonzero(gaps)
    moved_ah, hours = count.moved_ah[rows], (time[rows] - time[rows - 1]) / 3600
    tick_ah = typical(sizes[(sizes > 0) & ~gaps])  # a counter may be a row late, or count in coarse steps
    hidden = np.abs(moved_ah - current[rows] * hours) > np.fmax(LEAST_SHARE * sizes.sum(), 2 * tick_ah)
    # Against the voltage, it was set anew or has no sign.
    hidden &= ~(np.sign(moved_ah) * (voltage[rows] - voltage[rows - 1]) < -TREND_V)
    if hidden.any():
        current[rows[hidden]] = (moved_ah / hours)[hidden]
        notes.append(
            f"{count.name} counts {np.abs(moved_ah[hidden]).sum():.4g} Ah in "
            f"{at_lines('gap', table.lines[rows[hidden]])} with no current on either side; the row after "
            "each was given the mean current."
        )


def compare(table: Table, time: Floats, current: Floats, count: Count, notes: list[str]) -> None:
    summed = summed_ah(time, np.where(current * count.one_way < 0, 0, current))
    sizes = np.abs(count.moved_ah)
    flowed = max(np.abs(summed).sum(), sizes.sum())
    # A counter may be a row late, or count in coarse steps.
    if distance_ah(summed, count.moved_ah) > AGREE_SHARE * flowed + 2 * typical(sizes[sizes > 0]):
        ours, theirs = (
            f"{ah.clip(min=0).sum():.4g} Ah in and {abs(ah.clip(max=0).sum()):.4g} Ah out"
            for ah in (summed, count.moved_ah)
        )
        notes.append(
            f"The current sums to {ours}, but {count.name} counts {theirs}. "
            f"They differ most on line {table.lines[np.abs(summed - count.moved_ah).argmax()]}."
        )
