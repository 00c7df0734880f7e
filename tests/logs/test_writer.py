"""What is written reads back the same, and neither a crash nor a full disk leaves half a row."""

import resource
from dataclasses import replace

import numpy as np
import pytest

from bms.errors import LogError
from bms.logs.log import Log
from bms.logs.reader import read_log
from bms.logs.writer import LogWriter, write_log
from tests.logs.bench import CURRENT, TIME, VOLTAGE

NAMES = pytest.mark.parametrize("name", ["log.csv", "log.csv.gz"])


@NAMES
@pytest.mark.parametrize("cells", [1, 12])
def test_a_log_reads_back_the_same(tmp_path, name, cells):
    voltages = VOLTAGE[:, None] + np.arange(cells) / 100
    voltages[7, -1] = np.nan
    log = Log(TIME + 1_700_000_000.125, CURRENT, voltages, np.full(len(TIME), 21.5), ambient=cells == 1)
    write_log(log, tmp_path / name)
    back = read_log(tmp_path / name)
    for field in ("time_s", "current_a", "voltages", "temperature_c", "ambient"):
        np.testing.assert_allclose(getattr(back, field), getattr(log, field), rtol=0, atol=1e-9)
    write_log(replace(log, temperature_c=None), tmp_path / name)
    assert read_log(tmp_path / name).temperature_c is None
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_rows_reach_the_file_when_flushed(tmp_path):
    with LogWriter(tmp_path / "log.csv", 1, temperature=True) as writer:
        writer.write(0.5, None, [3.3], 20)
        writer.flush()
        assert (tmp_path / "log.csv").read_text() == (
            "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC\n0.5,nan,3.3,20\n"
        )


@NAMES
def test_a_log_is_continued_after_a_crash_in_mid_row(tmp_path, name):
    path = tmp_path / name
    with LogWriter(path, 2) as writer:
        for second in range(3):
            writer.write(second, -1, [3.3, 3.4])
            writer.flush()
    path.write_bytes(path.read_bytes()[:-3])
    with LogWriter(path, 2, append=True) as writer:
        assert writer.last_time_s == 1
        writer.write(5, -1, [3.3, 3.4])
    log = read_log(path)
    assert (log.time_s.tolist(), log.repairs) == ([0, 1, 5], ())


@NAMES
def test_an_existing_file_is_not_damaged(tmp_path, name):
    LogWriter(tmp_path / name, 2).close()
    before = (tmp_path / name).read_bytes()
    with pytest.raises(LogError, match="already exists"):
        LogWriter(tmp_path / name, 2)
    with pytest.raises(LogError, match="same columns"):
        LogWriter(tmp_path / name, 3, append=True)
    assert (tmp_path / name).read_bytes() == before


def test_a_full_disk_loses_nothing(tmp_path):
    whole = Log(TIME, CURRENT, VOLTAGE[:, None])
    write_log(whole, tmp_path / "old.csv")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with LogWriter(tmp_path / "log.csv", 1) as writer:
        for second in range(100):
            writer.write(second, 0, [3.3])
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            with pytest.raises(LogError, match="free space"):
                writer.flush()
            with pytest.raises(LogError, match="free space"):
                write_log(whole, tmp_path / "old.csv")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert read_log(tmp_path / "log.csv").time_s.tolist() == list(range(100))
    assert len(read_log(tmp_path / "old.csv").time_s) == len(TIME)
