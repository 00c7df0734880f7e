"""A model's limits: what the logs show the cell to have borne, and what any cell of its kind bears."""

from collections.abc import Sequence

import numpy as np

from bms.identify.chemistry import LFP, NICKEL
from bms.identify.run import Run

MARGIN_V = 0.02  # the limits lie this far beyond the logs, so that repeating a test trips nothing
LEAST_CURRENT_C = 0.5  # any lithium cell bears this, whatever the logs show
LFP_V, NICKEL_V = (2.5, 3.65), (3.0, 4.22)
NICKEL_SEEN_V = 4.12  # some nickel cells are full at 4.1 V, so the logs must rule that out


def borne_v(references: Sequence[Run]) -> tuple[float, float]:
    """From each cell's slow test. In a pack only one cell reaches each end, and it speaks for the rest."""
    # The middle of three neighbours, so that one stray reading sets no limit.
    windows = [np.lib.stride_tricks.sliding_window_view(run.voltage, 3) for run in references]
    voltage = np.concatenate([np.median(window, axis=1) for window in windows])
    low, high = float(voltage.min()) - MARGIN_V, float(voltage.max()) + MARGIN_V
    if references[0].chemistry is LFP:
        return min(low, LFP_V[0]), max(high, LFP_V[1])
    if references[0].chemistry is NICKEL and voltage.max() > NICKEL_SEEN_V:
        return min(low, NICKEL_V[0]), max(high, NICKEL_V[1])
    return low, high


def limits(
    runs: Sequence[Run], capacity_ah: float, volts: tuple[float, float], empty_v: float
) -> dict[str, float]:
    current = np.concatenate([run.log.current_a[run.measured] for run in runs])
    least_a = LEAST_CURRENT_C * capacity_ah
    return {
        "cell_voltage_min": round(min(volts[0], empty_v - MARGIN_V), 2),
        "cell_voltage_max": round(volts[1], 2),
        "charge_current_max": max(current.max(), least_a),
        "discharge_current_max": max(-current.min(), least_a),
    }
