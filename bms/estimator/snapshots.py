"""The registers as named arrays for a checkpoint, and what time away does to them.

Stored checkpoints hold these names and shapes: a change to them needs a migration.
"""

from collections.abc import Mapping

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import SECONDS_PER_HOUR
from bms.estimator import tuning
from bms.estimator.ekf import WIDEST_SOC_STD, Engine
from bms.estimator.registers import (
    BRANCH_HIGH,
    BRANCH_LOW,
    MEANS,
    OFFSET,
    SIZE,
    SOC,
    STATES,
    covariance,
    variances,
)

UNKNOWN_AWAY_S = 3600.0  # assumed when the wall clock cannot say
LONGEST_AWAY_S = 1e8


def pack(filters: Floats) -> dict[str, Floats]:
    return {
        "state": filters[:STATES].T.copy(),
        "covariance": covariance(filters).transpose(2, 0, 1).copy(),
        "branch": filters[BRANCH_LOW:MEANS].T.copy(),
    }


def unpack(snapshot: Mapping[str, Floats], cells: Ints) -> Floats:
    """The filters of these cells. Raises ValueError unless they are whole, finite and positive."""
    filters = np.zeros((SIZE, len(cells)))
    parts = {
        "state": filters[:STATES],
        "covariance": covariance(filters),
        "branch": filters[BRANCH_LOW:MEANS],
    }
    for name, part in parts.items():
        stored = np.asarray(snapshot.get(name, ()), dtype=float)
        if stored.shape[1:] != part.shape[:-1] or len(stored) <= cells.max(initial=-1):
            raise ValueError(f"the stored {name} is missing or has the wrong shape")
        part[...] = np.moveaxis(stored[cells], 0, -1)
    if not np.isfinite(filters).all():
        raise ValueError("a stored register is not a number")
    if (np.linalg.eigvalsh(covariance(filters).T) <= 0).any():
        raise ValueError("a stored covariance is not positive")
    return filters


def widen(filters: Floats, engine: Engine, cells: Ints, away_s: float | None) -> None:
    """The pack may have been used meanwhile, in either direction."""
    seconds = min(away_s, LONGEST_AWAY_S) if away_s is not None and away_s >= 0 else UNKNOWN_AWAY_S
    hours = seconds / SECONDS_PER_HOUR
    unseen = min(tuning.GAP_CURRENT_C * hours, WIDEST_SOC_STD)
    constants = engine.constants(cells)
    # The sensor was not read, so its offset counted nothing.
    engine.predict(
        filters, constants, np.full(len(cells), seconds), filters[OFFSET] * hours, np.zeros(len(cells))
    )
    variances(filters)[SOC] += unseen**2
    crossed = engine.branch_change(unseen, constants)
    filters[BRANCH_LOW] = np.maximum(filters[BRANCH_LOW] - crossed, -1)
    filters[BRANCH_HIGH] = np.minimum(filters[BRANCH_HIGH] + crossed, 1)
