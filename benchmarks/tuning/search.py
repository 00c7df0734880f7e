"""Finds the constants that suit a set of runs, from trials that are drawn before any run is seen.

So one set of trials serves every fold, and a fold's constants owe nothing to the runs that it leaves out.
"""

import numpy as np
from scipy import optimize, stats

from benchmarks.tuning.scores import loss

# Round guesses. Each is tried from half to double, or as far as its second number says.
START = {
    "noise_tau_s": (300, 2.5),
    "rest_gain": (1.2, 1.6),
    "load_gain": (1.5, 2),
    "beyond_error": (0.2, 2.5),
    "passing_share": (0.7, 1.5),
    "passing_span": (0.2, 2),
    "branch_std": (0.3, 2),
    "shift_std": (0.005, 1.5),
    "charge_lead": (0.04, 1.5),
    "warp_gain": (2, 2),
    "level_gain": (0.5, 2),
    "capacity_gain": (1.2, 1.5),
    "offset_std": (0.003, 2),
    "sampling_error": (0.5, 2),
    "evidence_share": (0.5, 1.5),
}
RIDGE = 0.3  # on the quadratic's terms: a bank makes the loss a little ragged
CAUTION = 0.8  # the cost of moving a constant to the end of its range. With less, it fits single vehicles


def constants(point):
    return {
        name: start * reach**step for (name, (start, reach)), step in zip(START.items(), point, strict=True)
    }


def trials(count):
    return 2 * stats.qmc.Sobol(len(START), seed=0).random(count) - 1


def best(points, runs, results, left_out=None):
    """The least of a quadratic through the trials' losses. `results` is (trial, run)."""
    kept = [index for index, run in enumerate(runs) if run.fold != left_out]
    losses = np.array([loss([runs[i] for i in kept], [row[i] for i in kept]) for row in results])
    # The quadratic need only fit where the loss is low.
    weight = 1 / (1 + ((losses - losses.min()) / (np.median(losses) - losses.min())) ** 2)
    design = weight[:, None] * np.array([_terms(point) for point in points])
    ridge = RIDGE * np.diag([0] + [1] * (design.shape[1] - 1))
    surface = np.linalg.solve(design.T @ design + ridge, design.T @ (weight * losses))
    found = optimize.minimize(
        lambda point: _terms(point) @ surface + CAUTION * point @ point,
        np.zeros(len(START)),
        bounds=[(-1, 1)] * len(START),
    )
    return {name: float(f"{value:.2g}") for name, value in constants(found.x).items()}


def _terms(point):
    return np.concatenate([[1], point, np.outer(point, point)[np.triu_indices(len(point))]])
