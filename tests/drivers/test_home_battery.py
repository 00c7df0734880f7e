"""A bank of four 16-cell packs on one RS485 line at its real speed, from the scan to a subscriber."""

import asyncio
import threading
import time
import tomllib
from contextlib import contextmanager
from itertools import pairwise

import pytest

from bms.config.loading import parse_config
from bms.service.service import Service
from tests.emulators.board import Rs485
from tests.emulators.pack import BenchPack
from tests.emulators.scanning import scanned
from tests.emulators.tilde import PaceBoard
from tests.emulators.wire import Wire
from tests.mosquitto import Mosquitto, Subscriber
from tests.pack.bench import until

BEAT_S = 0.01


@contextmanager
def running_time():
    """A clock that stands still while a busy machine keeps this process from running."""
    beats, done = [0], threading.Event()

    def count():
        last = time.monotonic()
        while not done.wait(BEAT_S):
            now = time.monotonic()
            beats[0], last = beats[0] + min(now - last, 2 * BEAT_S), now

    thread = threading.Thread(target=count)
    thread.start()
    try:
        yield lambda: beats[0]
    finally:
        done.set()
        thread.join()


async def test_each_pack_is_read_every_2_s_while_one_is_unplugged_and_returns(tmp_path):
    boards = {f"pace-{address}": PaceBoard(BenchPack(16, seed=address), address) for address in (1, 2, 3, 4)}
    line = Rs485(*boards.values(), baud=9600)
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port, "bms/#") as seen,
        Wire(line, tmp_path / "tty") as wire,
        running_time() as now,
    ):

        def shows(name, status, voltages):
            states = seen.payloads(f"bms/{name}/state") and seen.states(name)
            shown = [cell["voltage"] for state in states[-1:] for cell in state["cells"]]
            return seen.payloads(f"bms/{name}/status")[-1:] == [status] and shown == voltages

        def all_online():
            return all(shows(name, "online", board.pack.voltages) for name, board in boards.items())

        def bank_follows(missing):
            """Whether its last state has the present current of just the other packs."""
            amperes = sum(board.pack.current for name, board in boards.items() if name not in missing)
            return any(
                [pack["pack"] for pack in state["packs"] if pack["missing"]] == missing
                and state["current"] == pytest.approx(amperes, abs=0.03)
                for state in seen.states("house")[-1:]
            )

        tables = tomllib.loads(await asyncio.to_thread(scanned, wire, "pace"))
        assert [(pack["name"], pack["cells"]) for pack in tables["packs"]] == [(name, 16) for name in boards]
        tables |= {"mqtt": {"url": broker.url, "interval_s": 0.5}, "web": {"enabled": False}}
        tables["banks"] = [{"name": "house", "packs": list(boards)}]
        tables["packs"][2]["stale_after_s"] = 2.5
        service, read_at = Service(parse_config(tables, tmp_path)), {name: [] for name in boards}
        for name, times in read_at.items():
            service.packs[name].on_sample.append(lambda _, times=times: times.append(now()))
        async with service:
            await until(lambda: all_online() and bank_follows([]))
            line.unplugged.add(boards["pace-3"])
            await until(lambda: shows("pace-3", "offline", [None] * 16) and bank_follows(["pace-3"]))
            for board in boards.values():
                board.pack.change()
            line.unplugged.clear()
            await until(lambda: all_online() and bank_follows([]))
            end = now()
    assert len(seen.payloads("bms/house/soc")) > 5 and seen.payloads("bms/house/status")[0] == "online"
    for state in seen.states("house"):
        present = [pack["soc"] for pack in state["packs"] if not pack["missing"]]
        assert min(present) <= state["soc"] <= max(present) and state["soc_std"] > 0
        assert ("pack_missing" in [alarm["name"] for alarm in state["alarms"]]) == (len(present) < 4)
    del read_at["pace-3"]
    for name, times in read_at.items():
        assert max(after - before for before, after in pairwise([*times, end])) <= 2, name
    assert not line.collisions
