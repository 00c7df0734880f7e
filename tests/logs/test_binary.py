"""MATLAB and Parquet files, in the shapes of public data sets."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from bms.errors import LogError
from bms.logs import limits, matlab
from bms.logs.options import ReadOptions
from bms.logs.reader import read_log
from tests.logs.bench import CHARGE_AH, CURRENT, START, TIME, VOLTAGE, assert_true_to_bench, rows

VECTORS = {"time": TIME, "current": CURRENT, "voltage": VOLTAGE}


def mat(folder, variables, **options):
    savemat(folder / "test.mat", variables, do_compression=True, oned_as="column")
    return read_log(folder / "test.mat", ReadOptions(**options))


def parquet(folder, frame):
    frame.to_parquet(folder / "test.parquet")
    return read_log(folder / "test.parquet")


def test_a_struct_of_vectors(tmp_path):
    stamps = np.array(rows("{date:%m/%d/%Y %I:%M:%S %p}"), dtype=object)
    others = {"TimeStamp": stamps, "Ah": CHARGE_AH, "Battery_Temp_degC": 25 + 0 * TIME, "Cell": "18650PF"}
    log = mat(tmp_path, {"meas": others | VECTORS, "ocv": np.ones((3, 20)), "rate": 0.5})
    assert_true_to_bench(log)
    assert (set(log.temperature_c), log.repairs) == ({25}, ())


def test_loose_vectors_and_a_matrix_of_cells(tmp_path):
    log = mat(tmp_path, VECTORS | {"voltage": VOLTAGE + np.arange(4)[:, None] / 100})
    assert_true_to_bench(log)
    assert log.cells == 4


def test_a_bare_matrix_needs_its_columns_named(tmp_path):
    data = {"data": np.column_stack([TIME, VOLTAGE, CURRENT])}
    with pytest.raises(LogError, match=r"'data'.*--time-column"):
        mat(tmp_path, data)
    assert_true_to_bench(mat(tmp_path, data, time_column="1", voltage_columns="2", current_column="3"))


def test_several_runs_are_chosen_from_or_joined(tmp_path):
    first = {name: values[:60] for name, values in VECTORS.items()}
    second = {name: values[60:] for name, values in VECTORS.items()} | {"time": TIME[:90]}
    data = {"OCVData": {"script1": first, "script2": second}}
    with pytest.raises(LogError, match=r"'OCVData.script1', 'OCVData.script2'. Choose one with --sheet"):
        mat(tmp_path, data)
    assert_true_to_bench(mat(tmp_path, data, sheet="OCVData.script1"), slice(60))
    assert_true_to_bench(mat(tmp_path, data, sheet="OCVData.script*"))


def test_a_struct_array_of_dated_steps_is_one_log(tmp_path):
    def step(kept, own):
        start = START + datetime.timedelta(seconds=TIME[kept][0])
        data = {"Voltage_measured": VOLTAGE[kept], "Current_measured": CURRENT[kept], own: CURRENT[kept]}
        return np.array(start.timetuple()[:6], float), data | {"Time": TIME[kept] - TIME[kept][0]}

    sweep = (np.array([2025.0, 3, 14, 23, 55, 0]), {name: np.ones(9) for name in ("Re", "Im", "Hz")})
    steps = [step(slice(70), "Current_load"), sweep, step(slice(80, None), "Current_charge")]
    log = mat(tmp_path, {"B0005": {"cycle": np.array(steps, [("time", object), ("data", object)])}})
    assert_true_to_bench(log, np.r_[:70, 80:150])


def test_matlab_files_that_cannot_be_read_name_the_remedy(tmp_path, monkeypatch):
    with pytest.raises(LogError, match=r"no vectors.*writetable"):
        mat(tmp_path, {"capacity": 3.0})
    mat(tmp_path, VECTORS)
    whole = (tmp_path / "test.mat").read_bytes()
    for content, cause in [
        (whole[:-40], "damaged MATLAB"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"PAR1 ", "damaged"),
    ]:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(LogError, match=cause):
            read_log(tmp_path / "bad")
    monkeypatch.setattr(matlab, "MAX_EXPANDED_BYTES", 10**6)
    with pytest.raises(LogError, match="limit of 1 MB"):
        mat(tmp_path, {"zeros": np.zeros(200_000)})


@pytest.mark.parametrize(
    "time",
    [
        pd.Index(TIME, name="Test Time / s"),
        pd.to_timedelta(TIME, "s").rename("Time"),
        pd.Timestamp(START, tz="UTC") + pd.to_timedelta(TIME, "s"),
    ],
    ids=["seconds", "durations", "dates"],
)
def test_parquet(tmp_path, time):
    state = pd.Categorical(np.where(CURRENT < 0, "D", "C"))
    readings = {"Current / A": np.abs(CURRENT), "Voltage / V": VOLTAGE, "State": state, "Tags": [[1]] * 150}
    assert_true_to_bench(parquet(tmp_path, pd.DataFrame(readings, time)))


def test_parquet_past_a_limit_or_without_pyarrow(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_READINGS", 400)
    with pytest.raises(LogError, match="limit of 400 readings"):
        parquet(tmp_path, pd.DataFrame(VECTORS))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(LogError, match=r"pip install 'multicell-bms\[parquet\]'"):
        read_log(tmp_path / "test.parquet")


def test_the_reader_loads_their_libraries_only_for_such_files():
    script = (
        "import sys, bms.logs.reader; sys.exit(bool({'scipy', 'pyarrow', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
