"""Names for the array types in annotations, and the one array that is not numpy's."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def zeros(size: int) -> list[float]:
    """What the engine fills a fixed array with: a list when interpreted, and a C array when compiled."""
    return [0.0] * size
