"""A folder of small logs, and the command line run in this process, which spares each test the imports."""

from dataclasses import dataclass

import numpy as np

from bms.logs.writer import write_log
from tests import plant_logs


@dataclass
class Done:
    code: int
    out: str
    err: str


class Commands:
    def __init__(self, folder, monkeypatch, bms_here):
        self._folder, self._bms = folder, bms_here
        monkeypatch.chdir(folder)
        write_log(plant_logs.slow(), "slow.csv")
        write_log(plant_logs.drive()[0], "drive.csv")
        write_log(plant_logs.drive(3)[0], "pack.csv")

    def run(self, line):
        done = self._bms(*line.split())
        return Done(done.returncode, done.stdout, done.stderr)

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
