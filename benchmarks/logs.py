"""Reading a million rows: CPU time against `pandas.read_csv`, memory, and ten times the log."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from bms.logs.reader import read_log

ROWS = 1_000_000
ROUNDS = 3


def exports(rows):
    """Each kind of file: its name, its table, and how pandas writes and reads it."""
    seconds = np.arange(rows)
    current = np.repeat(np.random.default_rng(0).normal(0, 2, rows // 20 + 1), 20)[:rows].round(4)
    voltage = (3.7 + 0.02 * current).round(5)
    ours = pd.DataFrame({"Test Time / s": seconds * 1.0, "Current / A": current, "Voltage / V": voltage})
    yield "one cell", ours, {}
    yield "dropped readings", ours.assign(**{"Voltage / V": np.where(seconds % 997, voltage, np.nan)}), {}
    yield "decimal commas", ours, {"sep": ";", "decimal": ","}
    cells = {f"Cell {n} Voltage / V": voltage for n in range(1, 19)}
    yield "18 cells", ours.drop(columns="Voltage / V").assign(**cells), {}
    cycler = {
        "Total Time": [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in range(rows)],
        "Step Type": np.where(current < 0, "CC DChg", "CC Chg"),
        "Current(A)": np.abs(current),
        "Voltage(V)": voltage,
        "Date": pd.Timestamp("2025-01-01") + pd.to_timedelta(seconds, "s"),
    }
    yield "cycler export", pd.DataFrame(cycler | {f"Unused {n}": 0.125 for n in range(10)}), {}


def cpu_s(*jobs):
    """The least time of each job, taken in turns so that a busy machine slows them alike."""
    times = []
    for job in jobs * ROUNDS:
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return np.reshape(times, (ROUNDS, -1)).min(axis=0)


def compare(name, path, dialect):
    ours, theirs = cpu_s(lambda: read_log(path), lambda: pd.read_csv(path, **dialect))
    tracemalloc.start()
    log = read_log(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = log.time_s.nbytes + log.current_a.nbytes + log.voltages.nbytes
    print(
        f"logs, {name}: {ours:.2f} s, {ours / theirs:.1f} x pandas.read_csv; "
        f"peak {peak / 1e6:.0f} MB, {peak / size:.1f} x the result"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, tenth = Path(folder) / "log.csv", Path(folder) / "tenth.csv"
        for name, table, dialect in exports(ROWS):
            table.to_csv(path, index=False, **dialect)
            compare(name, path, dialect)
        table[: ROWS // 10].to_csv(tenth, index=False)
        long, short = cpu_s(lambda: read_log(path), lambda: read_log(tenth))
        print(f"logs, ten times the {name}: {long / short:.1f} x the time")


if __name__ == "__main__":
    main()
