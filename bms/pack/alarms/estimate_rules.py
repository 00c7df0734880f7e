"""What the estimate says is wrong with the cells, or with their model."""

import numpy as np

from bms.estimator.estimate import GOOD_MISFIT, POOR_MISFIT, PackEstimate
from bms.pack.alarms.rule import Verdict
from bms.pack.alarms.snapshot import Snapshot

SOC_BAND = 0.03  # more than the estimate wanders at rest
IMBALANCE_BAND = 0.2  # of the threshold


def model_misfit(pack: Snapshot) -> Verdict | None:
    if not pack.estimate:
        return None
    misfit = np.where(pack.estimate.stale, np.nan, pack.estimate.cells.misfit)
    return Verdict(
        misfit > POOR_MISFIT,
        misfit < GOOD_MISFIT,
        lambda: "the voltage does not follow the model; check the cell, its connections and the model",
        cells=len(misfit),
    )


def low_soc(pack: Snapshot) -> Verdict | None:
    if not (estimate := _live_estimate(pack)):
        return None
    low = pack.settings.low_soc
    return Verdict(estimate.soc < low, estimate.soc > low + SOC_BAND, lambda: f"below {100 * low:g} %")


def imbalance(pack: Snapshot) -> Verdict | None:
    """On a plateau, cells that are alike can be estimated far apart: only what exceeds the doubt counts."""
    if not (estimate := _live_estimate(pack)):
        return None
    share, most = estimate.imbalance_ah / estimate.cells.capacity_ah.min(), pack.settings.imbalance
    return Verdict(
        share - 2 * estimate.cells.soc_std.mean() > most,
        share - estimate.cells.soc_std.mean() < (1 - IMBALANCE_BAND) * most,
        lambda: f"balancing would gain {estimate.imbalance_ah:.2f} Ah",
    )


def _live_estimate(pack: Snapshot) -> PackEstimate | None:
    return None if pack.state.soc is None or pack.state.stale else pack.estimate
