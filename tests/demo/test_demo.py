"""`bms demo` as a user runs it, judged by what a subscriber receives."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

from drivers.simulated.duty import DUTIES
from drivers.simulated.plant import Plant
from tests.mosquitto import DEADLINE_S, Mosquitto, Subscriber, free_port, program

CELLS = 18


def true_soc(times):
    """In percent, by counting the true charge, so that the demo is not its own judge."""
    plant = Plant(CELLS)
    current_a, seconds = np.array([(0, 0), *DUTIES["paper"](plant)]).T
    charge_ah = np.interp(times, np.cumsum(seconds), np.cumsum(current_a * seconds) / 3600)
    return 100 * (1 + charge_ah[:, None] / plant.capacity_ah)


def run_with_mosquitto_sub(bms, tmp_path):
    heard = tmp_path / "heard.txt"
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, "none") as other, heard.open("w") as output:

        def wait_to_hear(word):
            other.wait(lambda: other.publish("bms/mark", word) or f"bms/mark {word}" in heard.read_text())

        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), "-v", "-t", "bms/#"]
        with subprocess.Popen(command, stdout=output) as subscriber:
            try:
                wait_to_hear("start")
                done = bms("demo", "--broker", broker.url, cwd=tmp_path)
                wait_to_hear("end")
            finally:
                subscriber.kill()
    topics = {}
    for line in heard.read_text().splitlines():
        topic, _, payload = line.partition(" ")
        topics.setdefault(topic, []).append(payload)
    return SimpleNamespace(done=done, topics=topics)


def test_a_subscriber_gets_18_cells_and_none_is_ever_10_points_off(bms, tmp_path):
    run = run_with_mosquitto_sub(bms, tmp_path)
    assert run.done.returncode == 0, run.done.stderr

    cell_topics = [f"bms/demo/cell/{number}/soc" for number in range(1, CELLS + 1)]
    assert set(run.topics) == {"bms/mark", "bms/demo/status", "bms/demo/soc", "bms/demo/state", *cell_topics}
    assert run.topics["bms/demo/status"] == ["online", "offline"]
    states = [json.loads(payload) for payload in run.topics["bms/demo/state"]]
    times = np.array([state["elapsed_s"] for state in states])
    assert times[0] < 60 and np.diff(times).max() < 121 and times[-1] == pytest.approx(37 * 3600, abs=10)
    assert not any(state["stale"] for state in states)
    soc = np.array([[cell["soc"] for cell in state["cells"]] for state in states])
    bare_numbers = np.array([run.topics[topic] for topic in cell_topics], float).T
    assert bare_numbers == pytest.approx(soc, abs=0.011)

    printed = run.done.stdout
    assert "\x1b" not in printed and "US06 drive" in printed
    assert re.search(r"^(\d+) of \1 states came back", printed, re.MULTILINE)
    assert imread(tmp_path / "demo.png").std() > 0.1
    assert not (tmp_path / "state").exists()

    worst = np.abs(soc - true_soc(times))[times >= 600].max()
    reported = float(re.search(r"worst error ([\d.]+),", printed)[1])
    assert reported == pytest.approx(worst, abs=1)
    assert max(worst, reported) < 10
    assert float(run.topics["bms/demo/soc"][-1]) == pytest.approx(true_soc(times)[-1].min(), abs=5)
    assert states[-1]["weakest_cell"] == Plant(CELLS).weak_cell
    found = {(each["kind"], each["cell"]) for state in states for each in state["findings"]}
    assert found == {("low_capacity", Plant(CELLS).weak_cell)}
    assert f"Finding: cell {Plant(CELLS).weak_cell} holds" in printed


def test_a_terminal_shows_a_live_table_through_the_embedded_broker_and_ctrl_c_ends_it(tmp_path):
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "bms", "demo"]
    demo = subprocess.Popen(command, stdout=terminal, stderr=terminal, cwd=tmp_path, env=env)
    shown, deadline = b"", time.monotonic() + 2 * DEADLINE_S

    def watch_until(condition):
        nonlocal shown
        while not condition():
            assert time.monotonic() < deadline, shown.decode(errors="replace")
            try:
                shown += os.read(screen, 65536)
            except BlockingIOError:
                time.sleep(0.02)

    try:
        watch_until(lambda: len(set(re.findall(rb"\n +18 +3\.\d{3} .*", shown))) >= 3)
        demo.send_signal(signal.SIGINT)
        watch_until(lambda: demo.poll() is not None)
    finally:
        demo.kill()
        demo.wait()
        os.close(screen)
        os.close(terminal)
    assert re.search(rb"mqtt://127\.0\.0\.1:\d+", shown)
    assert demo.returncode == 130 and b"Traceback" not in shown


@pytest.mark.parametrize(
    ("flag", "value", "named"),
    [
        ("--broker", "localhost", "--broker: url: write it as mqtt://"),
        ("--broker", "mqtt://127.0.0.1:{port}", "cannot reach the broker at mqtt://127.0.0.1:"),
        ("--plot", "absent/demo.png", "no folder absent"),
        ("--plot", "demo.txt", ".png"),
    ],
)
def test_a_mistake_is_named_before_the_test_starts(bms, tmp_path, flag, value, named):
    done = bms("demo", flag, value.format(port=free_port()), cwd=tmp_path)
    assert done.returncode == 1 and not done.stdout
    assert named in done.stderr
