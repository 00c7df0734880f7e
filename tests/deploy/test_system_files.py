"""The units, the udev rules and the scripts, against the tools that can judge them without a Pi."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.mosquitto import program

ROOT = Path(__file__).parents[2]
UNITS = ["bms.service", "bms-can@.service", "bms-cycle.service", "bms-cycle-off.service"]


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def values(unit, key):
    return re.findall(rf"^{key}=(.*)", (ROOT / "systemd" / unit).read_text(), re.MULTILINE)


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_finds_no_fault(unit, tmp_path):
    # It wants each command to exist, and nothing is installed in /opt here.
    text = (ROOT / "systemd" / unit).read_text().replace("/opt/multicell-bms/venv", sys.prefix)
    (tmp_path / unit).write_text(re.sub(r"(?<=[=-])ip ", f"{shutil.which('true')} ", text))
    done = run(program("systemd-analyze"), "verify", "--recursive-errors=no", tmp_path / unit)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("unit", UNITS)
def test_the_exposure_is_at_most_three(unit):
    done = run(program("systemd-analyze"), "security", "--offline=true", ROOT / "systemd" / unit)
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", done.stdout)[1]) <= 3


@pytest.mark.parametrize("unit", ["bms.service", "bms-cycle.service"])
def test_hardening_leaves_serial_spi_i2c_and_can_in_reach(unit):
    for hides_devices in ("PrivateDevices", "DevicePolicy", "DeviceAllow", "ProtectClock", "PrivateUsers"):
        assert not values(unit, hides_devices)
    assert {"AF_CAN", "AF_UNIX", "AF_INET"} <= set(values(unit, "RestrictAddressFamilies")[0].split())
    granted = re.findall(r'GROUP="(\w+)"', (ROOT / "deploy/70-multicell-bms.rules").read_text())
    groups = values(unit, "SupplementaryGroups")[0]
    assert set(granted) == set(groups.split()) == {"dialout", "spi", "i2c"}
    assert (
        f"for group in bms {groups};" in (ROOT / "deploy/install.sh").read_text()
    )  # or the unit cannot start


def test_every_unit_runs_the_same_install_as_the_same_user():
    for unit in ("bms.service", "bms-cycle.service", "bms-cycle-off.service"):
        (command,) = values(unit, "ExecStart")
        assert command.startswith("/opt/multicell-bms/venv/bin/bms ")
        assert "--config /etc/multicell-bms/config.toml" in command
        assert values(unit, "User") == ["bms"]


def test_at_boot_the_service_waits_for_the_first_try_at_switching_off():
    assert values("bms-cycle-off.service", "Before") == ["bms.service"]
    assert values("bms-cycle-off.service", "Type") == ["oneshot"]  # any other counts as started at once


@pytest.mark.parametrize("enabled", [True, False])
def test_after_a_run_the_service_is_started_if_it_is_enabled(enabled, tmp_path):
    off, start = values("bms-cycle.service", "ExecStopPost")
    assert "--off" in off and [start] == values("bms-cycle-off.service", "ExecStartPost")
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$*"\nexit {int(not enabled)}\n')
    (tmp_path / "systemctl").chmod(0o755)
    done = run("env", f"PATH={tmp_path}", *shlex.split(start.removeprefix("-+")))
    assert ("--no-block" in done.stdout and "start bms.service" in done.stdout) == enabled


def test_a_can_adapter_that_refuses_restart_ms_still_comes_up():
    *_, restart, up = values("bms-can@.service", "ExecStart")
    assert restart.startswith("-") and "restart-ms" in restart
    assert up.endswith(" up") and "restart-ms" not in up


def test_each_udev_rule_is_well_formed():
    match = r'(ACTION|SUBSYSTEMS?|KERNEL|ATTRS\{\w+\})=="[^"]+"'
    assignment = r'(GROUP|MODE|GOTO|LABEL|ENV\{\w+\})="[^"]+"'
    lines = (ROOT / "deploy/70-multicell-bms.rules").read_text().splitlines()
    for rule in (line for line in lines if line and not line.startswith("#")):
        assert re.fullmatch(rf"({match}, )*{assignment}(, {assignment})*", rule), rule


def test_shellcheck_finds_no_fault():
    done = run(program("shellcheck"), *ROOT.glob("deploy/*.sh"))
    assert done.returncode == 0, done.stdout
