"""`bms validate` gives the model's voltage for each row, without looking at the measured one."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bms.logs.writer import write_log
from tests.cli.commands import columns
from tests.plant_logs import MODEL, drive

FROM_90 = f"--model {MODEL} --initial-soc 0.9"


def test_each_row_and_cell_gets_a_voltage_and_the_printed_errors_agree(commands):
    done = commands.works(f"validate pack.csv {FROM_90} --output out.csv --report out.html")
    log, result = drive(3)[0], columns("out.csv")
    assert list(result) == ["time_s", "model_voltage_1", "model_voltage_2", "model_voltage_3"]
    assert result["time_s"].tolist() == log.time_s.tolist()
    for number in (1, 2, 3):
        error = 1000 * (result[f"model_voltage_{number}"] - log.voltages[:, number - 1])
        printed = re.search(rf"Cell {number}: (\S+) mV RMS, (\S+) mV mean, (\S+) mV at worst", done.out)
        expected = [np.sqrt(np.mean(error**2)), error.mean(), np.abs(error).max()]
        assert list(map(float, printed.groups())) == pytest.approx(expected, abs=0.06)
        assert expected[0] < 500 * log.voltages.std()  # it explains most of what the voltage does
        assert f"<td>{printed[1]} mV</td>" in Path("out.html").read_text()
    assert not done.err


def test_the_run_is_open_loop(commands):
    log = drive()[0]
    write_log(replace(log, voltages=log.voltages + 0.1), "raised.csv")
    commands.works(f"validate drive.csv {FROM_90} --output a.csv")
    commands.works(f"validate raised.csv --model {MODEL} --initial-soc 90% --output b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()


def test_each_cell_may_have_its_own_model(commands):
    models = f"--model {MODEL} --model panasonic-18650pf --model {MODEL}"
    commands.works(f"validate pack.csv {models} --initial-soc 0.9 --output out.csv")
    _, first, second, third = columns("out.csv").values()
    assert first.tolist() == third.tolist()
    assert second[0] > first[0] + 0.5


def test_a_count_that_leaves_the_range_is_a_warning(commands):
    done = commands.works(f"validate slow.csv --model {MODEL} --initial-soc 50%")
    assert "warning: slow.csv: The counted SoC runs from -" in done.err


def test_a_dead_channel_has_no_error_figure(commands):
    log = drive(3)[0]
    write_log(replace(log, voltages=log.voltages * [1, np.nan, 1]), "dead.csv")
    done = commands.works(f"validate dead.csv {FROM_90}")
    assert "Cell 2: no voltage to compare with" in done.out
    assert "nan" not in done.out


def test_the_initial_soc_is_required(commands):
    assert "--initial-soc" in commands.refuses(f"validate drive.csv --model {MODEL}")
