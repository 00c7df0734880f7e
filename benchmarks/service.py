"""The service in real time: 18 cells one to a slot, 2,000 cells at 4 Hz, and ten times the cells.

Each figure is of a whole `bms run` process, the simulated pack included, with a subscriber listening. The
pack starts mid-range with no guess, so the estimator is at its most costly.
"""

import tempfile
import time
from pathlib import Path

from benchmarks.service_process import measure, pack_table, running
from tests.mosquitto import Mosquitto, Subscriber, free_port

WARM_UP_S = 10
WINDOW_S = 30
FOUR_HZ = "period_s = 0.25"


def run(directory, mqtt, port, pack):
    """The usage, and how many states a second reached the subscriber."""
    config = Path(tempfile.mkdtemp(dir=directory)) / "bms.toml"
    config.write_text(f"[mqtt]\n{mqtt}\n[state]\ninterval_s = 20\n{pack}")
    with running(config) as child, Subscriber(port, "bms/#") as seen:
        time.sleep(WARM_UP_S)
        seen.messages.clear()
        (usage,) = measure([child], [config], WINDOW_S)
        return usage, (len(seen.payloads("bms/pack/state")) - 1) / WINDOW_S  # less the one at shutdown


def show(label, usage, states_per_s):
    print(
        f"{label}: {usage.core_percent:.1f} % of a core, {usage.peak_mb:.0f} MB, "
        f"{usage.slots_per_s:.1f} slots/s, late {usage.late_p99_ms:.1f} ms at p99 and "
        f"{usage.late_max_ms:.0f} ms at most, {states_per_s:.2f} states/s"
    )


def main():
    with tempfile.TemporaryDirectory() as directory, Mosquitto(Path(directory)) as broker:
        url, port = f'url = "{broker.url}"', free_port()
        print("Target for 18 cells: 6 % of a core, 90 MB, 5 ms late at p99")
        for rate, source in (("1 Hz", ""), ("4 Hz", FOUR_HZ)):
            pack = pack_table("pack", 18, source=source)
            show(f"18 cells read at {rate}, mosquitto", *run(directory, url, broker.port, pack))
            show(f"18 cells read at {rate}, embedded", *run(directory, f"embedded_port = {port}", port, pack))
        pack = pack_table("pack", 18, "t_slot = 0.25", FOUR_HZ)
        show("18 cells read at 4 Hz, all in one slot, mosquitto", *run(directory, url, broker.port, pack))

        print("Target for 2,000 cells: 4 Hz (here 20 slots/s) within one core; at most 12 times 200 cells")
        usages = []
        for cells in (200, 2000):
            pack = pack_table("pack", cells, "t_slot = 0.05", FOUR_HZ)
            usage, states_per_s = run(directory, url, broker.port, pack)
            show(f"{cells} cells at 4 Hz, with a topic for each", usage, states_per_s)
            usages.append(usage)
        few, many = usages
        print(
            f"Ten times the cells: {many.core_percent / few.core_percent:.1f} times the time, "
            f"{many.peak_mb / few.peak_mb:.1f} times the memory"
        )


if __name__ == "__main__":
    main()
