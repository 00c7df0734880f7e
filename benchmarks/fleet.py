"""Twenty packs of 18 cells on four services that share one mosquitto, and then one service is killed."""

import contextlib
import tempfile
import time
from pathlib import Path

from benchmarks.service_process import measure, pack_table, running
from tests.mosquitto import Mosquitto, Subscriber

SERVICES, PACKS_EACH, CELLS = 4, 5, 18
WARM_UP_S = 5
WINDOW_S = 30


def main():
    names = [[f"rack{rack}-{number}" for number in range(PACKS_EACH)] for rack in range(SERVICES)]
    everyone = [name for rack in names for name in rack]
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(directory))
        seen = stack.enter_context(Subscriber(broker.port, "bms/#"))
        configs = [directory / f"rack{rack}.toml" for rack in range(SERVICES)]
        for config, rack in zip(configs, names, strict=True):
            packs = "".join(pack_table(name, CELLS, "t_slot = 0.25") for name in rack)
            config.write_text(f'[mqtt]\nurl = "{broker.url}"\n{packs}')
        children = [stack.enter_context(running(config)) for config in configs]

        def with_status(status):
            return [name for name in everyone if seen.payloads(f"bms/{name}/status")[-1:] == [status]]

        seen.wait(lambda: with_status("online") == everyone)
        children[0].kill()
        seen.wait(lambda: with_status("offline") == names[0])
        offline, online = with_status("offline"), with_status("online")
        print(f"One service killed: {len(offline)} packs offline, {len(online)} online")
        children[0] = stack.enter_context(running(configs[0]))
        seen.wait(lambda: with_status("online") == everyone)

        time.sleep(WARM_UP_S)
        seen.messages.clear()
        usages = measure(children, configs, WINDOW_S)
        rates = [(len(seen.payloads(f"bms/{name}/state")) - 1) / WINDOW_S for name in everyone]
        cells = {message.topic for message in seen.messages if "/cell/" in message.topic}
    print(
        f"{len(everyone)} packs, {len(cells)} cell topics, {min(rates):.2f} to {max(rates):.2f} states/s each"
    )
    for number, usage in enumerate(usages, 1):
        print(
            f"Service {number}: {usage.core_percent:.1f} % of a core, {usage.peak_mb:.0f} MB, "
            f"late {usage.late_p99_ms:.1f} ms at p99"
        )


if __name__ == "__main__":
    main()
