"""What can be carried from stored registers that the engine cannot take as they are."""

from collections.abc import Mapping
from statistics import median

import numpy as np

from bms.arrays import Floats
from bms.estimator.start import Belief

FORMAT_1_STATES = (
    7  # SoC, the model's capacity over the cell's, offset in amperes, resistance, and three more
)
# That filter often learned a capacity far too high, so one outside these is dropped.
FORMAT_1_CAPACITY = (0.5, 1.1)


def is_format_1(registers: Mapping[str, Floats]) -> bool:
    return "state" in registers


def stored_belief(registers: Mapping[str, Floats], soc: Floats) -> Belief:
    """Raises ValueError unless the registers are whole and finite."""
    if is_format_1(registers):
        state = _checked(registers, "state", (len(soc), FORMAT_1_STATES))
        variance = _checked(registers, "covariance", (len(soc), FORMAT_1_STATES, FORMAT_1_STATES))[:, 0, 0]
        capacity = 1 / state[:, 1].clip(1e-3)
        low, high = FORMAT_1_CAPACITY
        typical = median(capacity.tolist())
        capacity = capacity if low < typical < high else capacity / typical
        columns = np.sqrt(variance.clip(0)), capacity, state[:, 3], state[:, 2]
    else:
        columns = tuple(_checked(registers, "learned", (4, len(soc))))
    if not np.isfinite(soc).all():
        raise ValueError("a stored SoC is not a number")
    soc_std, capacity, resistance, offset_a = columns
    return Belief(
        soc, soc_std, capacity.clip(0.2, 4), resistance.clip(0.05, 50), median(offset_a.tolist()), True
    )


def _checked(registers: Mapping[str, Floats], name: str, shape: tuple[int, ...]) -> Floats:
    stored = np.asarray(registers.get(name, ()), dtype=float)
    if stored.shape != shape or not np.isfinite(stored).all():
        raise ValueError(f"the stored {name} is missing or damaged")
    return stored
