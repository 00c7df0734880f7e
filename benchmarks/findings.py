"""How the findings fare on SIMULATED home packs of 16 cells: python -m benchmarks.findings [DATA]

Their seeds were not looked at when the findings' rules were chosen. Two thirds have a balancer.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import bms
from benchmarks.tuning import cases
from tests.estimator import homes

CELLS, PACKS, DAYS, FIRST_SEED = 16, 36, 40, 7000
FAULTS = {"leak": {0: 0.004}, "size": {1: -0.1}, "joint": {2: 0.25}}
TRUE = {("self_discharge", 1), ("low_capacity", 2), ("high_resistance", 3)}
INNOCENT = {"low": {3: 0.05, 4: 0.1, 5: -0.03}, "channel": {6: 0.008, 7: -0.008}}
SETS = {"healthy": {}, "out of balance": INNOCENT, "faulty": FAULTS, "both": FAULTS | INNOCENT}


def findings(seed, curves, odd_cells):
    faults = {name: np.array([cells.get(n, 0.0) for n in range(CELLS)]) for name, cells in odd_cells.items()}
    _, *curve = curves[seed % len(curves)]
    home = homes.simulate(seed, *curve, homes.SEASONS[seed % 3], CELLS, DAYS, faults=faults)
    log = bms.make_log(home.time_s, home.current_c, home.voltages, home.temperature_c)
    return bms.estimate_soc(log, bms.load_model("generic-lfp", capacity_ah=1)).findings


def main(data):
    identified = {}
    list(cases.lab(data / "cells", identified))
    curves = list(cases.lab_curves(data / "cells", identified))
    for number, (name, odd_cells) in enumerate(SETS.items()):
        days, false = defaultdict(list), defaultdict(list)
        for seed in range(FIRST_SEED + number * PACKS, FIRST_SEED + (number + 1) * PACKS):
            for finding in findings(seed, curves, odd_cells):
                if "leak" in odd_cells and (finding.kind, finding.cell) in TRUE:
                    days[finding.kind].append(finding.time_s / homes.DAY_S)
                else:
                    false[seed].append(f"{finding.kind} {finding.cell}")
        print(f"{name}: a false finding in {len(false)} of {PACKS} packs", dict(false))
        for kind, found in sorted(days.items()):
            print(f"  {kind}: found in {len(found)}, at a median of {np.median(found):.1f} days")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
