"""The registers as named arrays for a checkpoint, and what time away does to them.

Stored checkpoints hold these names and shapes: a change to them needs a migration.
"""

from collections.abc import Mapping

import numpy as np

from bms.arrays import Floats, Ints
from bms.cell.equations import SECONDS_PER_HOUR
from bms.estimator import ekf, tuning
from bms.estimator.constants import PER_AH
from bms.estimator.history import THROUGH, TIME, VARIANCE_AH2
from bms.estimator.registers import SIZE, STATES, covariance

UNKNOWN_AWAY_S = 3600.0  # assumed when the wall clock cannot say


def pack(filters: Floats) -> dict[str, Floats]:
    return {name: np.moveaxis(part, -1, 0).copy() for name, part in _parts(filters).items()}


def unpack(snapshot: Mapping[str, Floats], cells: Ints) -> Floats:
    """The filters of these cells. Raises ValueError unless they are whole, finite and positive."""
    filters = np.zeros((SIZE, 1, len(cells)))
    for name, part in _parts(filters).items():
        stored = np.asarray(snapshot.get(name, ()), dtype=float)
        if stored.shape[1:] != part.shape[:-1] or len(stored) <= cells.max(initial=-1):
            raise ValueError(f"the stored {name} is missing or has the wrong shape")
        part[...] = np.moveaxis(stored[cells], 0, -1)
    if not np.isfinite(filters).all():
        raise ValueError("a stored register is not a number")
    if (np.linalg.eigvalsh(covariance(filters).T) <= 0).any():
        raise ValueError("a stored covariance is not positive")
    return filters


def widen(filters: Floats, constants: Floats, away_s: float | None) -> None:
    """The pack may have been used meanwhile, in either direction."""
    since = np.zeros((THROUGH, filters.shape[-1]))
    since[TIME] = seconds = away_s if away_s is not None and away_s >= 0 else UNKNOWN_AWAY_S
    unseen = min(tuning.GAP_CURRENT_C * seconds / SECONDS_PER_HOUR, tuning.NO_GUESS_STD)
    since[VARIANCE_AH2] = (unseen / constants[PER_AH, 0]) ** 2
    ekf.predict(filters, constants, since)


def _parts(filters: Floats) -> dict[str, Floats]:
    return {"state": filters[:STATES, 0], "covariance": covariance(filters)[:, :, 0]}
