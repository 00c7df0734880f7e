"""The service is killed at 100 random moments, and its store always opens.

As a program, this file does the killing. It forks each service, which spares 100 starts of Python.
"""

import asyncio
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from bms.service.daemon import serve
from bms.store.checkpoint import Store
from tests.mosquitto import Mosquitto
from tests.pack.bench import make_config, pack_table

KILLS = 100


def test_the_store_opens_after_every_kill(tmp_path):
    with Mosquitto(tmp_path) as broker:
        command = [sys.executable, "-m", "tests.service.test_kills", tmp_path, broker.url]
        env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], env=env)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("opened") == KILLS
    assert done.stdout.count("opened a new checkpoint") > KILLS / 2
    assert not list(tmp_path.glob("state/*.damaged-*"))


def kill_again_and_again(directory, url):
    table = pack_table({"driver": "simulated", "period_s": 0.01}, cells=18, timing={"cells_per_slot": 18})
    config = make_config(directory, table, mqtt={"url": url}, state={"interval_s": 0.01})
    rng, last = random.Random(0), None
    for kill in range(KILLS):
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                save_without_pause(writing)
                asyncio.run(serve(config))
            finally:
                os._exit(1)
        os.close(writing)
        if kill % 5:  # the others land in the start, the first ones while the store is being made
            os.read(reading, 1)
        time.sleep(rng.uniform(0, 0.03))
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        os.close(reading)
        # A copy is opened, so that the next service has to recover from the kill itself.
        copy = directory / f"copy-{kill}"
        if config.state_directory.exists():
            shutil.copytree(config.state_directory, copy)
        with closing(Store(copy, "bench")) as store:
            found = store.load()
        assert found or not last
        print("opened a new checkpoint" if found and found.timestamp != last else "opened", flush=True)
        last = found and found.timestamp


def save_without_pause(pipe):
    """Have the store written all the time, so that most kills land inside a write. Says when it starts."""
    save = Store.save

    def saving(store, checkpoint):
        save(store, checkpoint)
        os.write(pipe, b"!")
        while True:
            checkpoint.registers["count0"] *= 1 + 1e-9
            save(store, checkpoint)

    Store.save = saving


if __name__ == "__main__":
    kill_again_and_again(Path(sys.argv[1]), sys.argv[2])
