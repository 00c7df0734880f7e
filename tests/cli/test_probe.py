"""`bms probe`, as a user runs it, against emulated boards."""

import json
import re
import signal
import subprocess
import sys

import pytest

from tests.emulators.daly import DalyBoard
from tests.emulators.jbd import JbdBoard
from tests.emulators.jk import JkBoard
from tests.emulators.pack import BenchPack
from tests.emulators.serial_lines import Talker
from tests.emulators.wire import Device, Wire


def pack_table(name, cells, *sources, extra=""):
    tables = ["".join(f"{key} = {json.dumps(value)}\n" for key, value in each.items()) for each in sources]
    return "[[packs.sources]]\n".join([f'[[packs]]\nname = "{name}"\ncells = {cells}\n{extra}\n', *tables])


@pytest.fixture
def config(tmp_path):
    def write(*packs):
        (tmp_path / "bms.toml").write_text("".join(packs))
        return tmp_path / "bms.toml"

    return write


def test_json_has_each_pack_with_its_sources_merged_and_calibrated(bms, config, tmp_path):
    lower, upper, other = BenchPack(4), BenchPack(3, seed=1), BenchPack(8, seed=2)
    with (
        Wire(JbdBoard(lower), tmp_path / "tty") as _,
        Wire(DalyBoard(upper)) as daly,
        Wire(Talker(b"$BMS I=0.45\n")) as shunt,
        Wire(JkBoard(other)) as jk,
    ):
        calibration = {"current_offset_a": 0.1, "current_gain": 2, "current_sign": -1}
        stack = pack_table(
            "stack",
            7,
            {"driver": "jbd", "port": "tty", "cells": 4, "channels": ["voltages"]},
            {"driver": "daly", "port": daly.port, "first_cell": 5, "channels": ["voltages"]},
            {"driver": "serial-lines", "port": shunt.port, **calibration},
        )
        path = config(stack, pack_table("shed", 8, {"driver": "jk", "port": jk.port}))
        done = bms("probe", "--config", path, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == {
        "stack": {"cell_voltages": lower.voltages + upper.voltages, "current": -0.7},
        "shed": {"cell_voltages": other.voltages, "current": pytest.approx(other.current, abs=0.006)},
    }
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bms.toml"]


def test_the_table_shows_every_cell_and_marks_those_out_of_limits(bms, config):
    pack = BenchPack(25)
    pack.voltages[13], pack.current = 3.9, -0.7
    limits = (
        "cell_voltage_min = 2.5, cell_voltage_max = 3.65, charge_current_max = 5, discharge_current_max = 5"
    )
    with Wire(JbdBoard(pack)) as wire:
        source = {"driver": "jbd", "port": wire.port}
        done = bms(
            "probe", "--config", config(pack_table("bench", 25, source, extra=f"limits = {{{limits}}}"))
        )
    assert done.returncode == 0, done.stderr
    shown = {int(cell): float(volts) for cell, volts in re.findall(r"(\d+) +(\d\.\d{3}) V", done.stdout)}
    assert shown == dict(enumerate(pack.voltages, 1))
    assert re.findall(r"\S+ V (?:high|low)", done.stdout) == ["3.900 V high"]
    assert "-0.700 A (discharging)" in done.stdout
    assert "25.0, 21.0 °C" in done.stdout


def test_each_failure_says_what_to_check_and_spares_the_rest(bms, config, tmp_path):
    with (
        Wire(Talker(b"$BMS V=3.3,3.2\n")) as good,
        Wire(Talker(b"$BMS V=3.3,nan I=1\n")) as partial,
        Wire(Device(), tmp_path / "mute") as mute,
        Wire(JbdBoard(BenchPack(4))) as larger,
    ):
        path = config(
            pack_table("good", 2, {"driver": "serial-lines", "port": good.port, "period_s": 0.1}),
            pack_table("partial", 2, {"driver": "serial-lines", "port": partial.port, "period_s": 0.1}),
            pack_table("mute", 2, {"driver": "daly", "port": mute.port, "timeout_s": 0.05}),
            pack_table("larger", 2, {"driver": "jbd", "port": larger.port}),
            pack_table("absent", 2, {"driver": "jk", "port": "[red]nothing"}),
        )
        done = bms("probe", "--config", path, "--json")
    assert done.returncode == 1
    packs = json.loads(done.stdout)
    assert packs["good"] == {"cell_voltages": [3.3, 3.2], "current": None}
    assert packs["partial"] == {"cell_voltages": [3.3, None], "current": 1}
    assert packs["mute"] == {"cell_voltages": [None, None], "current": None}
    expected = [
        r"bms.toml: partial: no voltage for cell 2 of 2",
        r"mute: source 1 \(daly\): asked .*mute at 9600 baud .* 0x40 and then as 0x80.*Check the baud rate",
        r"larger: .*set cells = 4",
        r"absent: .*\[red\]nothing: no such port",
    ]
    for pattern, line in zip(expected, done.stderr.splitlines(), strict=True):
        assert re.search(pattern, line), line


def test_watching_shows_no_old_value_and_follows_an_adapter_that_returns(config, tmp_path):
    pack = BenchPack(4)
    with Wire(JbdBoard(pack), tmp_path / "by-id") as wire:
        source = {"driver": "jbd", "port": wire.port, "period_s": 0.05}
        path = config(pack_table("bench", 4, source, extra="stale_after_s = 0.5"))
        command = [sys.executable, "-m", "bms", "probe", "--config", path, "--json", "--watch"]
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

        def comes_to_show(voltages):
            lines = (process.stdout.readline() for _ in range(60))
            return any(json.loads(line)["bench"]["cell_voltages"] == voltages for line in lines)

        try:
            assert comes_to_show(pack.voltages)
            wire.unplug()
            assert comes_to_show([None] * 4)
            pack.change()
            wire.plug()
            assert comes_to_show(pack.voltages)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0
    assert "Check the cable" in errors
    assert "Traceback" not in errors
