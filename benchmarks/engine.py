"""Cell updates a second, converged, against one filterpy EKF a cell on the same model."""

import time
import tracemalloc

import numpy as np

from bms.config.model_files import load_model
from bms.estimator.scheduler import Scheduler
from bms.logs.log import Log
from bms.replay.track import estimate
from bms.us06 import us06_current
from drivers.simulated.plant import Plant
from tests.estimator.reference import CellFilter

MODEL = load_model("a123-ahr32113")
SOC, SOC_STD = 0.8, 0.02
ROUNDS = 5
PEER_CELLS = 18  # its cost for a cell does not depend on how many there are


def drive(cells, rows):
    """US06 forwards and backwards, so that any length stays in range."""
    plant, cycle = Plant(cells=cells, soc=SOC), us06_current()
    current = np.resize(np.concatenate([cycle, -cycle / 2, -cycle / 2]), rows)
    voltages = np.empty((rows, cells))
    for row, amperes in enumerate(current):
        plant.step(amperes, 1.0)
        voltages[row] = plant.measured_voltages()
    return Log(np.arange(rows, dtype=float), current, voltages)


def ours(log):
    """CPU seconds a cell update, with the scheduler's own work."""
    scheduler = Scheduler([MODEL] * log.cells, None, SOC, SOC_STD)
    rows = list(zip(log.time_s.tolist(), log.voltages, log.current_a.tolist(), strict=True))
    start = time.process_time()
    for now, voltages, current in rows:
        scheduler.record(now, voltages, current)
        scheduler.serve(now)
    spent = time.process_time() - start
    assert not scheduler.store.banked.any()
    return spent / log.voltages.size


def peer(log):
    filters = [CellFilter(MODEL, SOC, SOC_STD, 0.0) for _ in range(PEER_CELLS)]
    rows = list(zip(log.voltages[:, :PEER_CELLS].tolist(), log.current_a.tolist(), strict=True))
    start = time.process_time()
    for voltages, current in rows:
        for cell, voltage in zip(filters, voltages, strict=True):
            cell.step(1.0, current, voltage)
    return (time.process_time() - start) / len(rows) / PEER_CELLS


def replay_cost(log):
    """CPU seconds and peak bytes of `bms estimate`'s work."""
    start = time.process_time()
    estimate(log, MODEL, SOC, SOC_STD)
    spent = time.process_time() - start
    tracemalloc.start()
    estimate(log, MODEL, SOC, SOC_STD)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([spent, peak])


def main():
    for cells in (18, 400):
        log = drive(cells, 300)
        us, them = np.min([(ours(log), peer(log)) for _ in range(ROUNDS)], axis=0)
        rates = f"{1 / us:,.0f} against {1 / them:,.0f} updates/s"
        print(f"engine, {cells} cells a slot: {them / us:.1f} x filterpy, {rates}")
    small = replay_cost(drive(100, 2000))
    for name, log in (("cells", drive(1000, 2000)), ("rows", drive(100, 20_000))):
        seconds, memory = replay_cost(log) / small
        print(f"estimate, ten times the {name}: {seconds:.1f} x the time, {memory:.1f} x the memory")


if __name__ == "__main__":
    main()
