"""A run's errors in points of SoC, their means by suite, and the one number that the search lowers."""

from collections import defaultdict

import numpy as np

from bms.estimator.engine.tuning import Tuning
from bms.replay.track import estimate

# Weeks of real use count most, since that is how most packs are run.
WEIGHTS = {"field": 2.0, "varied": 1.0, "homes": 1.0, "wide": 2.0, "generic": 1.0, "slow": 0.4, "pack": 0.4}
UNSEEN = 2.0  # the bound should hold on other cells, whose errors may be this many times those tuned on


def tuned(constants):
    tuning = Tuning()
    for name, value in constants.items():
        setattr(tuning, name, value)
    return tuning


def ours(run, constants):
    track = estimate(run.log, run.model, run.guess, tuning=tuned(constants))
    cells = track.final.cells
    ratio = np.median(cells.capacity_ah / run.capacity_ah)
    capacity = {
        "capacity": 100 * (ratio - 1),
        "capacity_std": 100 * ratio * np.median(cells.capacity_std_ah / cells.capacity_ah),
    }
    return judge(run, track.soc, track.soc_std) | capacity


def judge(run, soc, std):
    error, std = 100 * (soc[run.rows] - run.truth), 100 * std[run.rows]

    def mean(values):
        return np.average(values, axis=0, weights=run.weight)

    return {
        "rmse": np.sqrt(mean(error**2)).mean() if run.suite == "pack" else np.sqrt(mean(error**2).mean()),
        "worst": np.abs(error).max(),
        "covered": 100 * mean(np.abs(error) <= 2 * std).mean(),
        "std": mean(std).mean(),
        "surprise": mean(np.log(std) + (UNSEEN * error / std) ** 2 / 2).mean(),  # a Gaussian's log loss
    }


def by_suite(runs, results):
    """For each suite: the mean RMSE of each scenario, and the means and extremes over all its runs."""
    suites = defaultdict(list)
    for run, result in zip(runs, results, strict=True):
        suites[run.suite].append((run.scenario, result))
    return {
        suite: {
            **{
                scenario: np.mean([got["rmse"] for name, got in rows if name == scenario])
                for scenario in dict(rows)
            },
            **{key: np.mean([got[key] for _, got in rows]) for key in ("covered", "std")},
            "least covered": min(got["covered"] for _, got in rows),
            "worst": max(got["worst"] for _, got in rows),
        }
        for suite, rows in suites.items()
    }


def loss(runs, results):
    """The log loss rewards a bound that is tight and true. The log of each scenario's RMSE keeps that low."""
    surprises, errors = defaultdict(list), defaultdict(lambda: defaultdict(list))
    for run, got in zip(runs, results, strict=True):
        surprises[run.suite].append(got["surprise"])
        errors[run.suite][run.scenario].append(got["rmse"])
    return sum(
        WEIGHTS[suite] * (np.mean(values) + 2 * np.mean([np.log(np.mean(e)) for e in errors[suite].values()]))
        for suite, values in surprises.items()
    )
