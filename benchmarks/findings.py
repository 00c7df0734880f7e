"""How the findings fare on SIMULATED home packs that are far out of balance: python -m benchmarks.findings [DATA]

Each pack of 16 has a cell that leaks 0.4 % a day, one 11 % small and one with a poor joint, beside four innocent
ones: two that sit 4 and 8 % low, and two with 8 mV of offset. Some have a balancer.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

import bms
from benchmarks.tuning import cases
from tests.estimator import homes

PACKS, DAYS, FIRST_SEED = 24, 40, 1000
FAULTS = {
    "leak": {0: 0.004},
    "size": {1: -0.11},
    "joint": {2: 0.25},
    "low": {3: 0.04, 4: 0.08},
    "channel": {6: 0.008, 7: -0.008},
}
TRUE = {("self_discharge", 1), ("low_capacity", 2), ("high_resistance", 3)}


def main(data):
    identified = {}
    list(cases.lab(data / "cells", identified))
    curves, model = list(cases.lab_curves(data / "cells", identified)), bms.load_model("generic-lfp", capacity_ah=1)
    faults = {name: np.array([cells.get(n, 0.0) for n in range(16)]) for name, cells in FAULTS.items()}
    days, false = {key: [] for key in sorted(TRUE)}, Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + PACKS):
        _, *curve = curves[seed % len(curves)]
        home = homes.simulate(seed, *curve, homes.SEASONS[seed % 3], 16, DAYS, faults=faults)
        log = bms.make_log(home.time_s, home.current_c, home.voltages, home.temperature_c)
        for finding in bms.estimate_soc(log, model).findings:
            if (key := (finding.kind, finding.cell)) in TRUE:
                days[key].append(finding.time_s / homes.DAY_S)
            else:
                false[key] += 1
    for (kind, _), found in days.items():
        print(f"{kind}: in {len(found)} of {PACKS} packs, at a median of {np.median(found):.1f} days")
    print(f"false: {dict(false)}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
