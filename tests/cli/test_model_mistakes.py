"""A mistake in a model file, a log, a flag or an output gets a short message, and costs no file."""

import json
from pathlib import Path

import pytest

from bms.config.model_files import load_model, save_model
from tests.plant_logs import MODEL

GOOD = f"--model {MODEL} --initial-soc 0.9"
both = pytest.mark.parametrize("verb", ["validate", "estimate"])
each = pytest.mark.parametrize(
    "command", ["identify slow.csv", f"validate slow.csv {GOOD}", f"estimate slow.csv {GOOD}"]
)


def changed(**changes):
    return lambda data: json.dumps(data | changes)


@both
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: "", "not valid JSON"),
        (lambda data: json.dumps(data, indent=1)[:500], "line"),
        (lambda data: "[1, 2]", "not a cell model"),
        (lambda data: "[" * 100_000, "not a cell model"),
        (lambda data: json.dumps({key: data[key] for key in data if key != "tables"}), "tables: missing"),
        (changed(format_version=99), "Upgrade"),
        (changed(capacity_Ah=4), "Did you mean 'capacity_ah'"),
        (changed(capacity_ah=-1), "capacity_ah"),
        (changed(capacity_ah=float("nan")), "capacity_ah"),
        (changed(capacity_ah=True), "capacity_ah: write a number"),
        (changed(hysteresis_range=[False, 1]), "hysteresis_range: write a number"),
        (changed(rest_error_v=[0.01]), "rest_error_v has 1 values"),
    ],
)
def test_a_bad_model_file(commands, verb, spoil, message):
    Path("bad.json").write_text(spoil(load_model(MODEL).model_dump()))
    said = commands.refuses(f"{verb} drive.csv --model bad.json --initial-soc 0.9 --output out.csv")
    assert said.startswith("error: bad.json")
    assert message in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_on_windows(commands, encoding):
    Path("m.json").write_text(load_model(MODEL).model_dump_json(indent=1), encoding, newline="\r\n")
    from_file = commands.works("validate drive.csv --model m.json --initial-soc 0.9")
    assert from_file.out == commands.works(f"validate drive.csv {GOOD}").out


@both
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model a123-ahr3211 --initial-soc 1", f"Did you mean '{MODEL}'"),
        ("--model absent.json --initial-soc 1", "absent.json: cannot be read"),
        ("--model drive.csv --initial-soc 1", "drive.csv, line 1: not valid JSON"),
        (f"{GOOD} --model {MODEL}", "has 3 cells, but there are 2 models"),
        (f"{GOOD} --capacity-ah 0", "positive number"),
        (f"{GOOD} --time-unit weeks", "--time-unit"),
        (f"{GOOD} --reprot x.html", "--report"),
        *[(f"--model {MODEL} --initial-soc {soc}", "or 80%") for soc in ("80", "101%", "-0.1", "nan", "%")],
    ],
)
def test_a_bad_flag(commands, verb, flags, message):
    assert message in commands.refuses(f"{verb} pack.csv {flags} --output out.csv")


@each
@pytest.mark.parametrize(
    "content", [b"", b"Test Time / s,Voltage / V\n0,3.3\n1,3.3\n", bytes(range(256))], ids=len
)
def test_a_bad_log(commands, command, content):
    Path("slow.csv").write_bytes(content)
    assert commands.refuses(f"{command} --output out").startswith("error: slow.csv: ")


@each
def test_a_whole_packs_voltage_gives_no_result(commands, command):
    rows = "".join(f"{second},-1,{52.8 - second / 1000}\n" for second in range(100))
    Path("slow.csv").write_text(f"Time (s),Current (A),Pack Voltage (V)\n{rows}")
    assert "error: slow.csv: its voltage is about 52.75 V" in commands.refuses(f"{command} --output out")


@each
@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("--output slow.csv", "already uses"),
        ("--output link.csv", "already uses"),
        ("--output out --report folder/../slow.csv", "already uses"),
        ("--output out --report out", "already uses"),
        ("--output drive.csv", "drive.csv: holds a log"),
        ("--output out --report drive.csv", "drive.csv: holds a log"),
        ("--output folder", "folder: cannot be written"),
        ("--output out --report absent/r.html", "absent/r.html: cannot be written"),
        pytest.param(f"--output {'x' * 300}", "cannot be written", id="long name"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_written(commands, command, outputs, message):
    Path("folder").mkdir()
    Path("link.csv").symlink_to("slow.csv")
    assert message in commands.refuses(f"{command} {outputs}")


@both
def test_the_model_is_not_overwritten_but_an_earlier_result_is(commands, verb):
    save_model(load_model(MODEL), "m.json")
    command = f"{verb} --model m.json --initial-soc 0.9 --output"
    assert "already uses" in commands.refuses(f"{command} ./m.json drive.csv")
    commands.works(f"{command} out.csv pack.csv")
    commands.works(f"{command} out.csv drive.csv")
    assert "_2" not in Path("out.csv").read_text()
