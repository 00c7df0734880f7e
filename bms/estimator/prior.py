"""What is believed of a group's typical cell before its first voltage, from its model's own uncertainty."""

from statistics import median

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.estimator.engine import states
from bms.estimator.engine.tuning import Tuning

# Each knot's SoC. On LFP they are empty, both ends of the lower slope and of the step, and the upper knee.
KNOT_SOC = (0.0, 0.1, 0.3, 0.6, 0.75, 0.96)
UNKNOWN_BRANCH_STD = 0.55  # of anything between -1 and 1
LEAST_EMPTY_STD = 0.003  # a cycler's count is no better
LEAST_STD = 1e-3  # keeps the covariance positive for a model that claims to be exact
LOST_LITHIUM = 0.25  # of the capacity's std: ageing shortens the top plateau alone, and the step climbs
SLOW_OVER_FAST, SLOW_WITH_FAST = 1.5, 0.8  # diffusion is less sure than resistance, and mostly goes with it


def prior(model: CellModel, tuning: Tuning) -> tuple[Floats, Floats]:
    """The mean and covariance. The depth is left for the bank to set."""
    mean, std = np.ones(states.TYPICAL), np.zeros(states.TYPICAL)
    knots = np.array(KNOT_SOC)
    mean[[states.DEPTH, states.OFFSET, states.DRAIN, states.BRANCH, states.LEVEL, states.ERROR]] = 0
    mean[states.EMPTY :] = 1 - knots
    std[states.OFFSET], std[states.DRAIN] = tuning.offset_std, tuning.drain_std
    std[states.FAST] = max(model.resistance_std, LEAST_STD)
    std[states.SLOW] = SLOW_OVER_FAST * std[states.FAST]
    std[states.BRANCH] = UNKNOWN_BRANCH_STD
    std[states.HYSTERESIS] = tuning.hysteresis_std
    std[states.LEVEL] = max(tuning.level_gain * median(model.rest_error_v), LEAST_STD)
    std[states.ERROR] = 1
    covariance = np.diag(std**2)
    together = SLOW_WITH_FAST * std[states.FAST] * std[states.SLOW]
    covariance[states.FAST, states.SLOW] = covariance[states.SLOW, states.FAST] = together

    # Each stretch of the curve holds a little more or less than its share: a Brownian bridge.
    empty_std = max(model.empty_std, LEAST_EMPTY_STD)
    warp = (tuning.warp_gain * empty_std) ** 2 * (np.minimum.outer(knots, knots) - np.outer(knots, knots))
    capacity_std = tuning.capacity_gain * model.capacity_std
    below_knee = capacity_std * (knots < knots[-1])  # the upper knee's width says nothing of capacity
    causes = np.array([below_knee * (1 - knots), below_knee * LOST_LITHIUM, empty_std * (knots == 0)])
    covariance[states.EMPTY :, states.EMPTY :] = warp + causes.T @ causes
    return mean, covariance
