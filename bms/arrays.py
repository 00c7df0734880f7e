"""Names for the array types in annotations, and the two things that numpy's own will not do for."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def zeros(size: int) -> list[float]:
    """What the engine fills a fixed array with: a list when interpreted, and a C array when compiled."""
    return [0.0] * size


def median(values: ArrayLike) -> float:
    """Of finite values. numpy's own loads its masked arrays, which would cost the service a megabyte."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
