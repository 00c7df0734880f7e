"""`bms convert` writes our log, reports its repairs, and takes the reader's flags."""

from bms.logs.reader import read_log
from tests.logs.bench import BDF, assert_true_to_bench, rows


def test_an_export_becomes_our_log(bms_here, tmp_path):
    lines = ["Tick;Amps;Volts;MD", *rows("{ms};{size};{v};{state}"), ""]
    (tmp_path / "export.txt").write_text("\n".join(lines))
    command = ("convert", "export.txt", "--output", "log.csv")
    refused = bms_here(*command, cwd=tmp_path)
    assert refused.returncode == 1
    assert "export.txt: line 1: no time column" in refused.stderr
    assert not (tmp_path / "log.csv").exists()

    done = bms_here(*command, "--time-column", "Tick", "--time-unit", "ms", cwd=tmp_path)
    assert "150 rows, 1 cell, 1490.0 s, 0.0625 Ah in, 0.125 Ah out" in done.stdout
    assert "note: export.txt: The current has no sign" in done.stderr
    assert (tmp_path / "log.csv").read_text().startswith(BDF + "\n")
    assert_true_to_bench(read_log(tmp_path / "log.csv"))


def test_the_original_is_never_overwritten(bms_here, tmp_path):
    text = "\n".join([f"{BDF},Remark", *rows("{t},{i},{v},keep me")])
    (tmp_path / "log.csv").write_text(text)
    assert bms_here("convert", "log.csv", "--output", tmp_path / "log.csv", cwd=tmp_path).returncode == 1
    assert (tmp_path / "log.csv").read_text() == text
