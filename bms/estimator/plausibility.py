"""Says when what the filter has learned cannot be true of any working cell and sensor."""

from bms.estimator.engine import states
from bms.estimator.figures import Figures

CAPACITY_RANGE = (0.6, 1.2)  # of the model's: a new cell is a few percent over, and a worn-out one 70 %
MOST_OFFSET_C = 0.02
MOST_RESISTANCE = 8.0  # times the model's


def implausible(figures: Figures) -> str | None:
    mean = figures.mean
    if not CAPACITY_RANGE[0] < mean[states.EMPTY] < CAPACITY_RANGE[1]:
        return (
            f"the learned capacity is {100 * mean[states.EMPTY]:.0f} % of the model's "
            f"{figures.rated_ah:g} Ah. Check capacity_ah, the chemistry and the current's gain"
        )
    if abs(mean[states.OFFSET]) > MOST_OFFSET_C:
        return (
            f"the learned offset of the current is {mean[states.OFFSET] * figures.rated_ah:+.3g} A. "
            "Check that all the current passes the sensor, and its zero"
        )
    if mean[states.FAST] > MOST_RESISTANCE:
        return (
            f"the learned resistance is {mean[states.FAST]:.0f} times the model's. "
            "Check the joints, where the sense wires sit, capacity_ah and the current's gain"
        )
    return None
