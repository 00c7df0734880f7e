"""`bms cycle` as a process: signals, a kill, a hung terminal and broker, and what it publishes."""

import asyncio
import fcntl
import os
import shlex
import signal
import socket
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from bms.clock import MonotonicClock
from bms.config.loading import load_config
from bms.cycler.journal import read_position
from bms.cycler.process import switch_off
from bms.cycler.signals import trip_on_signals
from bms.cycler.trips import Cause
from bms.pack.sources import Sources
from tests.cycler.rig import DEADLINE_S, Rig, wait_for
from tests.emulators.wire import Wire
from tests.mosquitto import Mosquitto, Subscriber

UNIT = Path(__file__).parents[2] / "systemd/bms-cycle.service"
LONG = [{"current": -1.0, "seconds": 600}]


@pytest.fixture
def rig(tmp_path):
    """Only a load, and limits from the model."""
    with Rig(tmp_path, supply=None) as rig:
        rig.pack["model"] = "a123-ahr32113"
        del rig.pack["limits"], rig.pack["capacity_ah"]
        yield rig


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP], ids=lambda n: n.name)
def test_c1_a_signal(rig, number):
    process = rig.spawn(LONG)
    with rig.goes_off_in_time():
        process.send_signal(number)
        process.send_signal(number)  # impatience must not cut the switching off short
        wait_for(lambda: rig.circuit.all_off)
    _, errors = process.communicate(timeout=DEADLINE_S)
    assert (process.returncode, number.name in errors, "Traceback" in errors) == (128 + number, True, False)


async def test_c1_every_signal_that_would_end_the_process_is_a_trip():
    trips, names = [], ("SIGXCPU", "SIGALRM", "SIGPWR", "SIGVTALRM", "SIGIO", "SIGTTIN", "SIGABRT")
    numbers = [*(signal.Signals[name] for name in names), signal.SIGRTMIN + 1]
    before = {number: signal.getsignal(number) for number in signal.valid_signals()}
    try:
        trip_on_signals(trips.append)
        for number in (signal.SIGWINCH, signal.SIGCHLD, *numbers):
            signal.raise_signal(number)
        await asyncio.to_thread(wait_for, lambda: len(trips) >= len(numbers))
    finally:
        for number, handler in before.items():
            if asyncio.get_running_loop().remove_signal_handler(number) or number == signal.SIGTTOU:
                signal.signal(number, handler or signal.SIG_DFL)
    assert [trip.exit_code for trip in trips] == [128 + number for number in numbers]
    assert str(trips[0]).startswith("SIGXCPU")


async def test_c1_off_gets_the_port_from_a_service_that_reads_the_instrument(tmp_path, monkeypatch):
    monkeypatch.setattr("bms.cycler.process.log_to_stderr", lambda: None)
    with Rig(tmp_path) as rig, Wire(rig.supply, tmp_path / "tty") as wire:
        table = rig.tables["cycler"]["supply"] | {"port": wire.port}
        rig.tables["cycler"], rig.pack["sources"] = {"supply": table}, [table]
        rig.supply.switch(True)
        samples, sources = [], Sources(load_config(rig.config).packs[0], MonotonicClock())
        reading = asyncio.create_task(sources.run(samples.append))
        await asyncio.to_thread(wait_for, lambda: samples)
        assert await asyncio.to_thread(switch_off, rig.config) == 0
        assert not rig.supply.on
        await asyncio.to_thread(wait_for, lambda: samples[-1].current == 0)  # and it reads on
        reading.cancel()
        await asyncio.wait([reading])


def test_c1_sighup_with_a_hung_broker_a_full_terminal_and_a_closed_one(rig):
    (full_end, full), (closed_end, closed) = os.pipe(), os.pipe()
    os.write(full, bytes(fcntl.fcntl(full, fcntl.F_SETPIPE_SZ, 4096)))
    os.close(closed_end)
    with socket.create_server(("127.0.0.1", 0)) as broker:  # it accepts, and never answers
        rig.tables["mqtt"] = {"url": f"mqtt://127.0.0.1:{broker.getsockname()[1]}"}
        process = rig.spawn(LONG, stdout=full, stderr=closed)
        with rig.goes_off_in_time():
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: rig.circuit.all_off)
        assert process.wait(DEADLINE_S) == 128 + signal.SIGHUP
    for descriptor in (full_end, full, closed):
        os.close(descriptor)


def test_c1_after_a_kill_the_units_command_switches_off_and_the_run_resumes(rig, bms):
    steps = [{"current": -1.0, "seconds": 4}]
    process = rig.spawn(steps)
    wait_for(lambda: read_position(rig.log).step_s > 1)
    process.kill()
    process.wait()
    assert (rig.load.on, rig.load.own_limit_v) == (True, 8.0)
    assert rig.log.read_text().count("\n") >= 3

    line = next(line for line in UNIT.read_text().splitlines() if line.startswith("ExecStopPost="))
    (broken := rig.folder / "broken.toml").write_text(rig.config.read_text().replace("a123", "gone"))
    assert bms(*shlex.split(line)[1:-1], broken).returncode == 0
    assert not rig.load.on

    done = bms("cycle", rig.profile(steps), "--config", rig.config, "--output", rig.log, "--resume")
    assert (done.returncode, "not known" in done.stderr) == (0, True), done.stderr
    time_s, current_a = np.loadtxt(rig.log, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    assert np.isnan(current_a).sum() == 1  # while nobody watched
    assert np.diff(time_s)[current_a[1:] < -0.9].sum() == pytest.approx(4, abs=1.5)


def test_off_fails_loudly_when_it_is_not_confirmed(rig, monkeypatch, capfd):
    monkeypatch.setattr("bms.cycler.process.OFF_PATIENCE_S", 0.3)
    monkeypatch.setattr("bms.cycler.process.log_to_stderr", lambda: None)
    rig.tables["cycler"]["supply"] = {"driver": "mistyped"}
    rig.load.on, rig.load.values["FUNC"], rig.load.ignores = True, "CURR", lambda command: "OFF" in command
    assert switch_off(rig.config) == Cause.NOT_OFF
    errors = capfd.readouterr().err
    assert ("DANGER" in errors, "mistyped" in errors) == (True, True)


def test_it_publishes_and_nothing_that_it_receives_starts_a_current(rig, tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port, "bms/#") as seen:
        rig.tables["mqtt"] = {"url": broker.url, "interval_s": 0.2}
        rig.tables["web"] = {"port": 0}
        process = rig.spawn([{"current": -1.0, "seconds": 1}, {"current": 0, "seconds": 600}, *LONG])

        def progress():
            return [state["cycler"] for state in seen.states("bench") if state["cycler"]]

        resting = seen.wait(lambda: [each for each in progress() if each["step"] == 2])[0]
        assert resting["remaining_s"] == pytest.approx(1200, abs=30)
        for topic in ("cycler", "cycler/set", "command", "set", "state/set", "status"):
            seen.publish(f"bms/bench/{topic}", '{"current": -1, "step": 3, "command_a": -1}')
        seen.publish("homeassistant/status", "online")
        page = next(line for line in process.stdout if line.startswith("Live page")).split()[-1]
        for method in ("POST", "PUT"):
            with closing(HTTPConnection(urlsplit(page).netloc)) as browser:
                browser.request(method, "/", '{"current": -1}')
                assert browser.getresponse().status == 405
        count = len(progress())
        seen.wait(lambda: len(progress()) > count + 3)
        rig.circuit.seen_volts = {0: 1.5}
        assert process.wait(DEADLINE_S) == Cause.VOLTAGE
        seen.wait(lambda: seen.payloads("bms/bench/status")[-1] == "offline")
    assert (progress()[-1]["status"], "cell 1" in progress()[-1]["message"]) == ("tripped", True)
    assert seen.payloads("bms/bench/soc")
    assert [on for _, on, _ in rig.load.switched] == [True, False]


def test_a_dry_run_opens_nothing(rig, bms_here):
    done = bms_here("cycle", rig.profile(LONG), "--config", rig.config, "--dry-run")
    assert all(words in done.stdout for words in ("discharge at 1 A", "10 min", "peak current 1 A", " W"))
    done = bms_here("cycle", "identify", "--config", rig.config, "--dry-run")
    assert (done.returncode, "needs a supply" in done.stderr) == (1, True)
    assert rig.load.heard == []
