"""Tunes the shipped filter and makes the figures in docs/accuracy.md: python -m benchmarks.tuning [DATA]

It prints the constants that suit all the runs, for bms/estimator/engine/tuning.py. Then it scores each cell
or vehicle with constants that were found without it. It takes about 20 minutes on two cores.
"""

import multiprocessing
import sys
from pathlib import Path

from benchmarks.tuning import baselines, cases, scores, search

TRIALS = 512


def trial(point):
    return [scores.ours(run, search.constants(point)) for run in thinned]


def score(index):
    run = runs[index]
    return {
        "left out": scores.ours(run, folds[run.fold]),
        "tuned on all": scores.ours(run, folds[None]),
        "plain EKF": baselines.plain_ekf(run),
        "counter": baselines.counter(run),
    }


def in_parallel(function, items):
    with multiprocessing.get_context("fork").Pool() as pool:
        return pool.map(function, items, chunksize=1)


def line(figures):
    return "  ".join(f"{name} {value:.2f}" for name, value in figures.items())


runs = cases.all_runs(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
thinned, points = [run.thinned() for run in runs], search.trials(TRIALS)
results = in_parallel(trial, points)
folds = {fold: search.best(points, thinned, results, fold) for fold in (None, *{run.fold for run in runs})}
for fold, constants in folds.items():
    print(f"without {fold}" if fold else "on all runs", constants, flush=True)

scored = in_parallel(score, range(len(runs)))
for method in scored[0]:
    print(f"\n== {method}")
    for run, got in zip(runs, scored, strict=True):
        if run.suite == "field":
            print(f"{run.name:18}", line(got[method]))
    for suite, figures in scores.by_suite(runs, [got[method] for got in scored]).items():
        print(f"{suite:18}", line(figures))
