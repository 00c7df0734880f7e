"""Cell updates a second in `estimate_soc`, against the same filters on filterpy: python -m benchmarks.engine

The log is a month of a simulated home pack from the reference data, or else our own.
"""

import time
import tracemalloc
from pathlib import Path

import numpy as np

import bms
from drivers.simulated.electrodes import equilibrium_voltage
from tests.estimator import homes
from tests.estimator.reference import PackFilter

REFERENCE_LOG = Path("../shared/data/field/home-summer.csv.gz")
RATED_AH = 280
MODEL = bms.load_model("generic-lfp", capacity_ah=RATED_AH)
ROUNDS = 5
PEER_ROWS = 1500  # its cost for a row does not depend on how many there are


def month():
    if REFERENCE_LOG.exists():
        table = np.loadtxt(REFERENCE_LOG, delimiter=",", skiprows=1)
        return table[:, 0], table[:, 1], table[:, 2:-1], table[:, -1]
    home = homes.simulate(0, equilibrium_voltage(homes.SOC), np.full(len(homes.SOC), 0.015), "summer", 16)
    return home.time_s, RATED_AH * home.current_c, home.voltages, home.temperature_c


def ours(log):
    """CPU seconds a cell update, with the bank, the findings and the results."""
    start = time.process_time()
    bms.estimate_soc(log, MODEL)
    return (time.process_time() - start) / log.voltages.size


def peer(log):
    """The same, converged and at one temperature, with none of those."""
    pack = PackFilter(MODEL, log.cells, 0.6, 0.03, table=1)
    rows = zip(
        np.diff(log.time_s).tolist(), log.current_a[1:].tolist(), log.voltages[1:].tolist(), strict=True
    )
    rows = list(rows)[:PEER_ROWS]
    start = time.process_time()
    for row in rows:
        pack.step(*row)
    return (time.process_time() - start) / len(rows) / log.cells


def cost(log):
    """CPU seconds and peak bytes."""
    spent = min(ours(log) for _ in range(ROUNDS)) * log.voltages.size
    tracemalloc.start()
    bms.estimate_soc(log, MODEL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([spent, peak])


def main():
    time_s, current_a, voltages, temperature_c = month()
    for cells in (1, 16):
        log = bms.make_log(time_s, current_a, voltages[:, :cells], temperature_c)
        us, them = np.min([(ours(log), peer(log)) for _ in range(ROUNDS)], axis=0)
        print(f"{cells} cells: {them / us:.0f} x filterpy, {1 / us:,.0f} against {1 / them:,.0f} updates/s")

    def part(rows, copies):
        return bms.make_log(time_s[:rows], current_a[:rows], np.tile(voltages[:rows], copies))

    small = cost(part(2000, 6))
    for name, log in (("cells", part(2000, 60)), ("rows", part(20_000, 6))):
        seconds, memory = cost(log) / small
        print(f"ten times the {name}: {seconds:.1f} x the time, {memory:.1f} x the memory")


if __name__ == "__main__":
    main()
