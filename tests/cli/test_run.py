"""`bms run` as a process, with a real mosquitto and an emulated board: signals, systemd and a full disk."""

import contextlib
import os
import resource
import signal
import socket
import subprocess
import sys
import time

import pytest

from bms.store.checkpoint import Store
from tests.emulators.jbd import JbdBoard
from tests.emulators.pack import BenchPack
from tests.emulators.wire import Wire
from tests.mosquitto import Mosquitto, Subscriber
from tests.pack.bench import MODEL

STATUS = "bms/bench/status"
SIMULATED = 'driver = "simulated"\nperiod_s = 0.1'


def write_config(directory, mqtt, source=SIMULATED, save_s=60, names=("bench",)):
    pack = f'cells = 4\nmodel = "{MODEL}"\ninitial_soc = 0.6\ninitial_soc_std = 0.002\nstale_after_s = 2'
    packs = "".join(f'[[packs]]\nname = "{name}"\n{pack}\n[[packs.sources]]\n{source}\n' for name in names)
    path = directory / "bms.toml"
    path.write_text(f"[mqtt]\n{mqtt}\ninterval_s = 0.1\n[state]\ninterval_s = {save_s}\n{packs}")
    return path


@contextlib.contextmanager
def running(config, **environment):
    command = [sys.executable, "-m", "bms", "run", "--config", config]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
        try:
            process.greeting = process.stdout.readline()
            assert process.greeting, process.stderr.read()
            yield process
        finally:
            process.kill()
            process.log = process.stderr.read()
    assert "Traceback" not in process.log, process.log


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as broker.seen:
        broker.table = f'url = "{broker.url}"'
        yield broker


@pytest.fixture
def board(tmp_path):
    """A board whose pack loses a point of SoC in four seconds."""
    pack = BenchPack(4)
    pack.step(-40, 1)
    with Wire(JbdBoard(pack), tmp_path / "tty") as wire:
        wire.table = f'driver = "jbd"\nport = "{wire.port}"\nperiod_s = 0.1'
        yield wire


def last_soc(seen):
    return next((state["soc"] for state in reversed(seen.states("bench")) if state["soc"]), 100)


@pytest.mark.parametrize(("number", "save_s"), [(signal.SIGTERM, 60), (signal.SIGKILL, 0.2)])
def test_s1_a_restart_carries_on(tmp_path, broker, board, number, save_s):
    config, seen = write_config(tmp_path, broker.table, board.table, save_s), broker.seen
    with running(config) as process:
        seen.wait(lambda: last_soc(seen) < 59.3)
        process.send_signal(number)
        assert process.wait(60) == (0 if number == signal.SIGTERM else -number)
    seen.wait(lambda: seen.payloads(STATUS)[-1] == "offline")
    before = last_soc(seen)
    seen.messages.clear()
    board.unplug()  # so that nothing moves the restored state
    with running(config):
        restored = seen.wait(lambda: seen.states("bench"))[0]
    assert restored["stale"] and not seen.payloads("bms/bench/soc")
    assert restored["soc"] == pytest.approx(before, abs=0.1 if number == signal.SIGTERM else 0.35)


def test_d1_a_vanished_adapter_is_offline_and_then_recovers(tmp_path, broker, board):
    seen = broker.seen
    with running(write_config(tmp_path, broker.table, board.table)):
        for status, change in (
            ("online", board.unplug),
            ("offline", board.plug),
            ("online", seen.messages.clear),
        ):
            seen.wait(lambda status=status: seen.payloads(STATUS)[-1:] == [status])
            change()
        seen.wait(lambda: seen.payloads("bms/bench/soc"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_m3_every_pack_goes_offline_by_its_own_word_or_its_own_will(tmp_path, broker, number):
    topics, seen = ["bms/house/status", "bms/shed/status"], broker.seen
    with running(write_config(tmp_path, broker.table, names=("house", "shed"))) as process:
        seen.wait(lambda: all("online" in seen.payloads(topic) for topic in topics))
        process.send_signal(number)
        assert process.wait(60) == (0 if number == signal.SIGINT else -number)
    seen.wait(lambda: all(seen.payloads(topic)[-1] == "offline" for topic in topics))
    with Subscriber(broker.port, "bms/#") as late:
        late.wait(lambda: len(late.messages) == 2)
    assert sorted(late.messages) == [(topic, "offline", True) for topic in topics]


def test_s4_a_full_disk_is_an_alarm_until_there_is_room(tmp_path, broker):
    seen = broker.seen

    def alarmed():
        return any(alarm["name"] == "checkpoint" for alarm in seen.states("bench")[-1]["alarms"])

    with running(write_config(tmp_path, broker.table, save_s=0.1)) as process:
        seen.wait(lambda: seen.states("bench"))
        room = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, room[1]))
        seen.wait(alarmed)
        count = len(seen.payloads("bms/bench/soc"))
        seen.wait(lambda: len(seen.payloads("bms/bench/soc")) > count + 3)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, room)
        seen.wait(lambda: not alarmed())
    with contextlib.closing(Store(tmp_path / "state", "bench")) as store:
        assert len(store.load().soc) == 4


def test_the_embedded_broker_is_announced_and_a_second_service_is_refused(tmp_path, bms):
    config = write_config(tmp_path, "embedded_port = 0")
    with running(config) as process:
        port = int(process.greeting.partition("embedded broker at mqtt://127.0.0.1:")[2])
        with Subscriber(port, "bms/#") as seen:
            seen.wait(lambda: seen.payloads("bms/bench/cell/4/soc"))
        for command in (["run"], ["reset", "--cell", 1]):
            second = bms(*command, "--config", config)
            assert second.returncode == 1 and "in use by another service" in second.stderr
        third = bms("run", "--config", write_config(tmp_path, f"embedded_port = {port}", names=["other"]))
        assert third.returncode == 1 and f"cannot listen on 127.0.0.1:{port}" in third.stderr


def test_a_refused_login_is_logged_without_the_password(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        config = write_config(tmp_path, f'url = "mqtt://bms:hunter2@127.0.0.1:{broker.port}"')
        with running(config, BMS_DEBUG="") as process:
            warning = next(line for line in process.stderr if "broker" in line)
    assert "Not authorized" in warning
    assert "hunter2" not in process.greeting + warning + process.log


def test_systemd_hears_ready_the_watchdog_and_stopping(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0bms-test-{os.getpid()}-{time.monotonic_ns()}")
        systemd.settimeout(60)
        address = "@" + systemd.getsockname()[1:].decode()
        config = write_config(tmp_path, "embedded_port = 0")
        with running(config, NOTIFY_SOCKET=address, WATCHDOG_USEC="400000") as process:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            process.terminate()
            while systemd.recv(99) != b"STOPPING=1":
                pass
            assert process.wait(60) == 0


def test_a_pack_without_a_model_is_refused(tmp_path, bms):
    config = write_config(tmp_path, "embedded_port = 0")
    config.write_text(config.read_text().replace("model =", "# model ="))
    done = bms("run", "--config", config)
    assert done.returncode == 1 and "bms.toml: packs[1].model: missing" in done.stderr
