"""The registers as named arrays for a checkpoint. A change to their names or shapes needs a migration.

A covariance is stored as its Cholesky factor in single precision. That is a quarter of the bytes, which
keeps a whole bank within the write budget, and no rounding can make it other than positive.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bms.arrays import Floats
from bms.estimator.engine import states
from bms.estimator.engine.gaussian import Gaussian
from bms.estimator.engine.group import Group

JITTER = 1e-12  # of each variance, against the rounding of months of updates
MOST_HYPOTHESES = 64


def pack(groups: Sequence[Group], now: float) -> dict[str, Floats]:
    arrays = {}
    for number, group in enumerate(groups):
        group.catch_up()
        typical = group.typical
        arrays[f"count{number}"] = np.array([typical.corrected_s, *typical.count.registers(now)])
        arrays[f"bank{number}"] = _rows(typical.bank.filters)
        arrays[f"cells{number}"] = _rows([cell.filter for cell in group.cells])
        arrays[f"placed{number}"] = np.array([cell.placed for cell in group.cells])
    return arrays


def unpack(snapshot: Mapping[str, Floats], groups: Sequence[Group]) -> None:
    """Raises ValueError unless the registers are whole and finite."""
    for number, group in enumerate(groups):
        count = np.asarray(snapshot.get(f"count{number}", ()), dtype=float)
        if count.shape != (3 + 2 * len(group.model.elements),) or not np.isfinite(count[1:]).all():
            raise ValueError("the stored count is missing or damaged")
        bank = _filters(snapshot, f"bank{number}", states.TYPICAL, range(1, MOST_HYPOTHESES))
        cells = _filters(snapshot, f"cells{number}", states.DIFFERENCE, [len(group.cells)])
        if any(f.moments()[0][states.EMPTY :].min() <= 0 for f in bank):
            raise ValueError("a stored capacity is not positive")
        group.resume(count[0], count[1:].tolist(), bank, cells)
        for cell, placed in zip(group.cells, snapshot.get(f"placed{number}", ()), strict=True):
            cell.placed = bool(placed)


def _rows(filters: Sequence[Gaussian]) -> Floats:
    """For each filter: its log weight, its mean, and the lower triangle of the factor."""
    means, covariances = map(np.array, zip(*(f.moments() for f in filters), strict=True))
    size = means.shape[1]
    factors = np.linalg.cholesky(covariances * (1 + JITTER * np.eye(size)))
    lower = factors[:, *np.tril_indices(size)]
    return np.column_stack([[f.log_weight for f in filters], means, lower]).astype(np.float32)


def _filters(snapshot: Mapping[str, Floats], name: str, size: int, lengths: Sequence[int]) -> list[Gaussian]:
    rows = np.asarray(snapshot.get(name, ()), dtype=float)
    if rows.shape[1:] != (1 + size + size * (size + 1) // 2,) or len(rows) not in lengths:
        raise ValueError(f"the stored {name} is missing or has the wrong shape")
    if not np.isfinite(rows).all():
        raise ValueError("a stored register is not a number")
    factors = np.zeros((len(rows), size, size))
    factors[:, *np.tril_indices(size)] = rows[:, 1 + size :]
    if (np.diagonal(factors, axis1=1, axis2=2) <= 0).any():
        raise ValueError("a stored covariance is not positive")
    filters = [Gaussian(size) for _ in rows]
    for f, row, factor in zip(filters, rows, factors, strict=True):
        f.log_weight = float(row[0])
        f.set_moments(row[1 : 1 + size], factor @ factor.T)
    return filters
