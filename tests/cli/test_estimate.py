"""`bms estimate` gives each cell's SoC and its std for each row, from that row and earlier ones."""

import gzip
import io
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np
import pytest

from bms.logs.log import Log
from bms.logs.writer import write_log
from tests.cli.commands import columns
from tests.plant_logs import DRIVE_ROWS, MODEL, drive
from tests.weak_pack import cycles

ESTIMATE = f"estimate --model {MODEL}"


def test_each_row_and_cell_gets_a_soc_and_a_std(commands):
    known = "--initial-soc 90% --initial-soc-std 1%"
    done = commands.works(f"{ESTIMATE} pack.csv {known} --output out.csv --report out.html")
    (log, truth), result = drive(3), columns("out.csv")
    assert list(result) == ["time_s", "soc_1", "soc_std_1", "soc_2", "soc_std_2", "soc_3", "soc_std_3"]
    assert result["time_s"].tolist() == log.time_s.tolist()
    for number in (1, 2, 3):
        soc, std = result[f"soc_{number}"], result[f"soc_std_{number}"]
        assert soc == pytest.approx(truth[:, number - 1], abs=0.05)
        assert 0 < std.min() <= std[0] < 0.011
        assert (
            f"<b>Cell {number}</b> {100 * soc[-1]:.1f} ± {200 * std[-1]:.1f} %"
            in Path("out.html").read_text()
        )
    assert f"Wrote {DRIVE_ROWS} rows to out.csv" in done.out


def test_a_finding_is_printed_and_in_the_report(commands):
    log, weak = cycles()
    write_log(log, "weak.csv")
    done = commands.works(f"{ESTIMATE} weak.csv --output out.csv --report out.html")
    (line,) = [line for line in done.out.splitlines() if line.startswith("Found")]
    assert f"hours into the log: cell {weak} holds" in line
    assert escape(line) in Path("out.html").read_text(encoding="utf-8")


def test_a_terminal_that_lacks_a_symbol_still_gets_the_result(commands, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    commands.works(f"{ESTIMATE} drive.csv --output out.csv")
    assert b"points (two std)" in terminal.buffer.getvalue()


def test_a_percentage_is_the_same_as_a_fraction_and_a_guess_is_optional(commands):
    for name, guess in (("a.csv", "--initial-soc 0.8"), ("b.csv.gz", "--initial-soc 80%"), ("c.csv", "")):
        commands.works(f"{ESTIMATE} drive.csv {guess} --output {name}")
    assert Path("a.csv").read_bytes() == gzip.decompress(Path("b.csv.gz").read_bytes())
    assert Path("a.csv").read_bytes() != Path("c.csv").read_bytes()


def test_no_row_depends_on_a_later_one(commands):
    lines = Path("drive.csv").read_text().splitlines(keepends=True)
    Path("start.csv").write_text("".join(lines[:101]))
    commands.works(f"{ESTIMATE} drive.csv --output whole.csv")
    commands.works(f"{ESTIMATE} start.csv --output part.csv")
    assert Path("part.csv").read_text().splitlines() == Path("whole.csv").read_text().splitlines()[:101]


def test_a_cell_without_readings_is_a_warning(commands):
    log = drive(3)[0]
    voltages = log.voltages.copy()
    voltages[20:, 1] = np.nan
    write_log(replace(log, voltages=voltages), "lost.csv")
    done = commands.works(f"{ESTIMATE} lost.csv --output out.csv")
    assert "warning: lost.csv: The log ends with no recent reading of cell 2," in done.err
    assert np.isfinite(columns("out.csv")["soc_2"]).all()


def test_a_model_of_another_chemistry_is_a_warning(commands):
    log = drive()[0]
    write_log(replace(log, voltages=log.voltages + 0.9), "nickel.csv")
    done = commands.works(f"{ESTIMATE} nickel.csv --output out.csv")
    assert "the model does not fit the voltage of cell 1" in done.err


def test_a_capacity_that_the_charge_contradicts_is_a_warning(commands):
    command = f"{ESTIMATE} slow.csv --output out.csv"
    assert not commands.works(command).err
    assert "moves very differently from the charge" in commands.works(f"{command} --capacity-ah 44").err


def test_a_charge_while_nothing_was_logged_is_no_warning(commands):
    rest = 60.0 * np.arange(300)
    volts = np.repeat([3.1, 3.5], len(rest))[:, None]
    write_log(Log(np.r_[rest, 1e6 + rest], np.zeros(len(volts)), volts), "gap.csv")
    assert "moves very differently" not in commands.works(f"{ESTIMATE} gap.csv --output out.csv").err


def test_a_generic_model_needs_a_capacity(commands):
    command = "estimate drive.csv --model generic-lfp --output out.csv"
    assert "--capacity-ah" in commands.refuses(command)
    commands.works(f"{command} --capacity-ah 4.4")
    assert len(columns("out.csv")["soc_1"]) == DRIVE_ROWS


def test_a_std_needs_a_guess(commands):
    assert "Give the guess too" in commands.refuses(
        f"{ESTIMATE} drive.csv --initial-soc-std 1% --output o.csv"
    )
