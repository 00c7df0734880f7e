"""The install script in a scratch prefix, with real wheels, pip and service, and a stand-in for systemd.

It needs no network: pip finds the dependencies of the test's own environment already in place.
"""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OUT_OF_BOUNDS = ("useradd", "usermod", "groupadd", "udevadm", "systemctl", "chown", "apt-get")
CONFIG = """
mqtt = { embedded_port = 0 }
web = { enabled = false }
[[packs]]
name = "shed"
cells = 4
model = "a123-ahr32113"
sources = [{ driver = "simulated" }]
"""
# Passes `bms check`, but as a service it spoils the store, says that it is ready, and dies.
SPOILER = """
import os, pathlib, socket, sys
def main():
    if sys.argv[1] == "run":
        pathlib.Path(os.environ["STATE_DIRECTORY"], "shed.sqlite3").write_text("a new format")
        manager = "\\0" + os.environ["NOTIFY_SOCKET"][1:]
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", manager)
"""
FUSSY = "import sys\ndef main():\n    sys.exit('unknown key' if sys.argv[-1].endswith('config.toml') else 0)"


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def wheel_with(folder, main):
    """A release whose whole command is this source."""
    path = folder / "multicell_bms-9.0-py3-none-any.whl"
    about = {
        "METADATA": "Metadata-Version: 2.1\nName: multicell-bms\nVersion: 9.0\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\nbms = release:main\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("release.py", main)
        for name, text in about.items():
            wheel.writestr(f"multicell_bms-9.0.dist-info/{name}", text)
    return path


class Machine:
    def __init__(self, folder):
        self.prefix, tools, packages = folder / "a prefix", folder / "tools", folder / "packages"
        self.venv = self.prefix / "opt/multicell-bms/venv"
        self.config = self.prefix / "etc/multicell-bms/config.toml"
        self.store = self.prefix / "var/lib/multicell-bms/shed.sqlite3"
        self.trespass = folder / "trespass"
        tools.mkdir()
        for tool in OUT_OF_BOUNDS:
            script(tools / tool, f"echo {tool} >> '{self.trespass}'")
        packages.mkdir()
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if "multicell" not in entry.name:
                (packages / entry.name).symlink_to(entry)
        # pip is among those packages, and unpacking another would take most of the time.
        python = f'[ "$2" = venv ] && set -- "$@" --without-pip\nexec "{sys.executable}" "$@"'
        self.env = {
            "PATH": f"{tools}:{os.environ['PATH']}",
            "PYTHON": script(tools / "python", python),
            "PYTHONPATH": str(packages),
            "CC": "no-compiler",  # so the engine is interpreted. .ci/run installs a compiled one
            "PIP_NO_INDEX": "1",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards
            "SYSTEMCTL": script(
                tools / "manager", f'exec "{sys.executable}" "{ROOT}/tests/deploy/systemctl.py" "$@"'
            ),
            "SCRATCH_PREFIX": str(self.prefix),
            "SETTLE_S": "1",
        }

    def begin(self, *arguments):
        command = [ROOT / "deploy/install.sh", "--prefix", self.prefix, *arguments]
        return subprocess.Popen(
            command, env=self.env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def install(self, *arguments, succeeds=True):
        with self.begin(*arguments) as child:
            output = child.communicate()[0]
        assert (child.returncode == 0) == succeeds, output
        assert not self.trespass.exists()
        return output

    def run(self, *command):
        return subprocess.run(
            command, env=self.env, capture_output=True, text=True, check=True
        ).stdout.strip()

    def control(self, *arguments):
        return self.run(self.env["SYSTEMCTL"], *arguments)

    @property
    def pid(self):
        return int(self.control("show", "--value", "--property", "MainPID", "bms.service"))

    @property
    def releases(self):
        return set((self.venv.parent / "releases").iterdir())


@pytest.fixture
def machine(tmp_path):
    if sys.platform != "linux" or not shutil.which("flock"):
        pytest.skip("needs Linux, with flock")
    machine = Machine(tmp_path)
    yield machine
    machine.control("stop", "bms.service")


def test_an_install_an_upgrade_and_upgrades_that_fail(machine, tmp_path):
    """One story, since each install takes seconds."""
    assert "bms init" in machine.install()
    units = {path.name for path in (machine.prefix / "etc/systemd/system").iterdir()}
    assert units == {path.name for path in (ROOT / "systemd").iterdir()}
    assert (machine.prefix / "etc/udev/rules.d/70-multicell-bms.rules").is_file()
    assert list(machine.venv.glob("lib/*/site-packages/bms/web/static/index.html"))
    assert machine.config.parent.stat().st_mode & 0o7777 == 0o2750
    assert (machine.config.parent / "state").samefile(machine.store.parent)
    assert not machine.pid

    machine.config.write_text(CONFIG)
    assert "OK" in machine.run(machine.prefix / "usr/local/bin/bms", "check", "--config", machine.config)
    machine.control("start", "bms.service")
    first, first_pid = machine.venv.resolve(), machine.pid
    (abandoned := first.with_name("cut-short")).mkdir()
    assert "the service is running it" in machine.install()
    second, second_pid = machine.venv.resolve(), machine.pid
    assert second != first and second_pid not in (0, first_pid)
    assert machine.releases == {first, second} and not abandoned.exists()

    assert "refuses" in machine.install(wheel_with(tmp_path, FUSSY), succeeds=False)
    assert machine.pid == second_pid

    assert "did not stay up" in machine.install(wheel_with(tmp_path, SPOILER), succeeds=False)
    assert machine.venv.resolve() == second and machine.releases == {first, second}
    assert machine.pid
    assert machine.store.read_bytes().startswith(b"SQLite")
    assert "damaged" not in (machine.prefix / "journal").read_text()
    assert machine.config.read_text() == CONFIG


def test_a_dropped_ssh_session_rolls_back_and_a_second_install_is_kept_out(machine, tmp_path):
    idle = SPOILER + "        import time; time.sleep(300)"
    wheel = wheel_with(tmp_path, idle)
    machine.install(wheel)
    machine.control("start", "bms.service")
    old = machine.venv.resolve()
    machine.env["SETTLE_S"] = "3"
    with machine.begin(wheel) as child:
        while machine.venv.resolve() == old:
            assert child.poll() is None
            time.sleep(0.01)
        child.stdout.close()
        child.send_signal(signal.SIGHUP)
        assert "another install" in machine.install(wheel, succeeds=False)
    assert child.returncode == 1
    assert machine.venv.resolve() == old and machine.releases == {old} and machine.pid


def test_a_failed_first_install_leaves_nothing_to_run(machine, tmp_path):
    (wheel := tmp_path / "multicell_bms-9.0-py3-none-any.whl").write_text("cut short")
    assert "pip could not install" in machine.install(wheel, succeeds=False)
    assert not machine.venv.exists() and not machine.releases and not (machine.prefix / "etc").exists()


def test_smbus2_comes_with_the_package(machine, tmp_path):
    next(tmp_path.glob("packages/smbus2-*")).unlink()
    assert "found for smbus2" in machine.install(wheel_with(tmp_path, FUSSY), succeeds=False)


@pytest.mark.parametrize("missing", [None, "cc", "Python.h"])
def test_a_missing_compiler_is_noted_before_the_build(machine, tmp_path, missing):
    if missing != "Python.h":
        (tmp_path / "Python.h").touch()
    machine.env["CC"] = "absent" if missing == "cc" else "true"
    machine.env["PYTHON"] = script(tmp_path / "python", f'[ "$2" != venv ] && echo "{tmp_path}"')
    before, _ = machine.install(succeeds=False).split("Building")
    assert ("apt install gcc python3-dev" in before) == bool(missing)


def test_no_upgrade_during_a_cycler_run(machine):
    machine.prefix.mkdir()
    (machine.prefix / "bms-cycle.service.pid").write_text(str(os.getpid()))
    assert "cycler run is in progress" in machine.install(succeeds=False)
    assert not machine.releases


@pytest.mark.parametrize(("argument", "message"), [("--force", "Usage"), ("gone.whl", "no such file")])
def test_a_mistake_is_named(machine, argument, message):
    assert message in machine.install(argument, succeeds=False)
