"""Runs the real `bms run` as a child process, and measures it from outside over a window of time.

As a program it is that child: the `bms` command, noting when each slot starts and how late.
"""

import array
import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    core_percent: float
    peak_mb: float
    slots_per_s: float
    late_p99_ms: float
    late_max_ms: float


def pack_table(name, cells, timing="", source=""):
    return (
        f'[[packs]]\nname = "{name}"\ncells = {cells}\nmodel = "a123-ahr32113"\ntiming = {{ {timing} }}\n'
        f'[[packs.sources]]\ndriver = "simulated"\n{source}\n'
    )


@contextlib.contextmanager
def running(config):
    command = [sys.executable, "-m", "benchmarks.service_process", "run", "--config", config]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env) as child:
        try:
            assert child.stdout.readline(), f"the service did not start; try: bms check --config {config}"
            yield child
        finally:
            child.terminate()


def measure(children, configs, seconds):
    """Each child's usage over the same window. They are stopped at its end."""
    import numpy as np
    import psutil

    processes = [psutil.Process(child.pid) for child in children]
    before, start = [sum(process.cpu_times()[:2]) for process in processes], time.monotonic()
    peaks = np.zeros(len(processes))
    while time.monotonic() < start + seconds:
        time.sleep(0.5)
        peaks = np.maximum(peaks, [process.memory_info().rss / 1e6 for process in processes])
    after, end = [sum(process.cpu_times()[:2]) for process in processes], time.monotonic()
    for child in children:
        child.terminate()
    usages = []
    for child, config, busy_s, peak in zip(children, configs, np.subtract(after, before), peaks, strict=True):
        child.wait()
        when, late = np.reshape(json.loads(Path(f"{config}.slots").read_text()), (-1, 2)).T
        late = 1000 * late[(when >= start) & (when <= end)]
        span_s = end - start
        usages.append(
            Usage(100 * busy_s / span_s, peak, len(late) / span_s, np.percentile(late, 99), late.max())
        )
    return usages


def _be_the_child():
    from bms.cli.main import main
    from bms.estimator.timing import SlotClock

    slots, tick = array.array("d"), SlotClock.tick

    def noting(self, now):
        slots.extend((time.monotonic(), now - self.deadline))
        tick(self, now)

    SlotClock.tick = noting
    try:
        main()
    finally:
        Path(f"{sys.argv[-1]}.slots").write_text(json.dumps(slots.tolist()))


if __name__ == "__main__":
    _be_the_child()
