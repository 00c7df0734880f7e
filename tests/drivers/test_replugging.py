"""A USB adapter that vanishes under the running service, as a subscriber sees it."""

import os
import subprocess
import sys

from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.wire import Wire
from tests.mosquitto import Mosquitto, Subscriber

CONFIG = """
mqtt = {{ url = "{url}", interval_s = 0.1 }}

[[packs]]
name = "bench"
cells = 4
model = "a123-ahr32113"
stale_after_s = 1
sources = [{{ driver = "jbd", port = "by-id", period_s = 0.05 }}]
"""


def test_d1_the_pack_goes_offline_and_recovers_when_the_adapter_returns_under_another_name(tmp_path):
    pack = BenchPack(4)
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port, "bms/#") as seen,
        Wire(JbdBoard(pack), tmp_path / "by-id") as wire,
    ):

        def shows(status, voltages):
            shown = [cell["voltage"] for state in seen.states("bench")[-1:] for cell in state["cells"]]
            return seen.payloads("bms/bench/status")[-1:] == [status] and shown == voltages

        (tmp_path / "bms.toml").write_text(CONFIG.format(url=broker.url))
        service = subprocess.Popen([sys.executable, "-m", "bms", "run", "--config", tmp_path / "bms.toml"])
        try:
            seen.wait(lambda: shows("online", pack.voltages))
            name = os.path.realpath(wire.port)
            holder = os.open(name, os.O_RDONLY | os.O_NOCTTY)  # keeps the old name from being used again
            wire.unplug()
            seen.wait(lambda: shows("offline", [None] * 4))
            pack.change()
            wire.plug()
            os.close(holder)
            assert os.path.realpath(wire.port) != name
            seen.wait(lambda: shows("online", pack.voltages))
        finally:
            service.kill()
            service.wait()
