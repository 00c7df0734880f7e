"""A folder of small logs, and the command line run in this process, which spares each test the imports."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest

from bms.cli.main import main
from bms.logs.writer import write_log
from tests import plant_logs


@dataclass
class Done:
    code: int
    out: str
    err: str


class Commands:
    def __init__(self, folder, monkeypatch, capsys):
        self._folder, self._monkeypatch, self._capsys = folder, monkeypatch, capsys
        monkeypatch.chdir(folder)
        write_log(plant_logs.slow(), "slow.csv")
        write_log(plant_logs.drive()[0], "drive.csv")
        write_log(plant_logs.drive(3)[0], "pack.csv")

    def run(self, line):
        """An exception that would be a traceback fails the test."""
        self._monkeypatch.setattr(sys, "argv", ["bms", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return Done(stop.value.code or 0, *self._capsys.readouterr())

    def works(self, line):
        done = self.run(line)
        assert done.code == 0, done.err
        return done

    def refuses(self, line):
        """The message, on one line. It must be short, and every file must be as it was."""
        before = self._files()
        done = self.run(line)
        assert done.code != 0
        assert len(done.err.splitlines()) <= 8, done.err
        assert self._files() == before
        return " ".join(done.err.replace("│", " ").split())

    def _files(self):
        return {path: path.read_bytes() for path in self._folder.rglob("*") if path.is_file()}


def columns(path):
    """A result file, by label."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}
