"""The service in real time: 18 cells one to a slot, and thousands of cells at 4 Hz.

Each figure is of a whole `bms run` process, the simulated pack included, with a subscriber listening. The
pack starts mid-range with no guess, so the estimator is at its most costly.
"""

import asyncio
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.service_process import measure, pack_table, running
from tests.mosquitto import Mosquitto, free_port

WARM_UP_S = 10
WINDOW_S = 30
FOUR_HZ = "period_s = 0.25"


def run(label, directory, mqtt, port, pack):
    config = Path(tempfile.mkdtemp(dir=directory)) / "bms.toml"
    config.write_text(f"[mqtt]\n{mqtt}\n[state]\ninterval_s = 20\n{pack}")
    listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-t", "bms/#", "-F", "%t"]
    with running(config) as child, tempfile.TemporaryFile("w+") as heard:
        time.sleep(WARM_UP_S)
        with subprocess.Popen([*listen, "-W", str(WINDOW_S)], stdout=heard, stderr=subprocess.DEVNULL):
            (usage,) = measure([child], [config], WINDOW_S)
        heard.seek(0)
        topics = heard.read()
    print(
        f"{label}: {usage.core_percent:.1f} % of a core, {usage.peak_mb:.1f} MB, "
        f"{usage.slots_per_s:.1f} slots/s, late {usage.late_p99_ms:.1f} ms at p99, "
        f"{topics.count('/state') / WINDOW_S:.2f} states and {topics.count('/cell/') / WINDOW_S:.0f} cells/s",
        flush=True,
    )
    return usage


async def idle_loop():
    """The peer: the percent of a core that asyncio takes to wake for each slot and do nothing."""
    start, spent = time.monotonic(), time.process_time()
    for slot in range(100 * WINDOW_S):
        await asyncio.sleep(start + slot / 100 - time.monotonic())
    return 100 * (time.process_time() - spent) / WINDOW_S


def main():
    with tempfile.TemporaryDirectory() as directory, Mosquitto(Path(directory)) as broker:
        outside, port = (directory, f'url = "{broker.url}"', broker.port), free_port()
        pack = pack_table("pack", 18, source=FOUR_HZ)
        ours, idle = run("18 cells, one to a slot", *outside, pack).core_percent, asyncio.run(idle_loop())
        print(f"That is {ours / idle:.2f} times an empty loop, which takes {idle:.1f} %")
        run("The same, on the embedded broker", directory, f"embedded_port = {port}", port, pack)
        run("18 cells, all in one slot", *outside, pack_table("pack", 18, "t_slot = 0.25", FOUR_HZ))
        few, many = (
            run(
                f"{cells} cells in 50 ms slots", *outside, pack_table("pack", cells, "t_slot = 0.05", FOUR_HZ)
            )
            for cells in (1000, 10_000)
        )
        print(
            f"Ten times the cells: {many.core_percent / few.core_percent:.1f} times the time, "
            f"{many.peak_mb / few.peak_mb:.1f} times the memory"
        )


if __name__ == "__main__":
    main()
