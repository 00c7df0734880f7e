import functools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bms.cli.main import main
from bms.config import drivers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Under nohup or in a shell's background these are ignored, and so they would be in the processes under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

# Each search reads every installed package's metadata, which was half the CPU of some tests.
drivers.entry_points = functools.cache(drivers.entry_points)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def bms():
    """Runs the real command to its end, which must not be a traceback."""

    def run(*args, cwd=None, timeout=240):
        command = [sys.executable, "-m", "bms", *map(str, args)]
        env = os.environ | {"COLUMNS": "200", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=timeout, env=env)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def bms_here(monkeypatch, capsys):
    """The same in this process, which spares the imports. An exception fails the test."""

    def run(*args, cwd=None):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.chdir(cwd or Path.cwd())
            patch.setattr(sys, "argv", ["bms", *map(str, args)])
            main()
        return subprocess.CompletedProcess(args, stop.value.code or 0, *capsys.readouterr())

    return run
