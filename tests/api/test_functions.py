"""The Python API does what its page says, costs nothing to import, and refuses bad arguments clearly."""

import os
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import bms
from bms.logs.writer import write_log
from tests import plant_logs

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "python.md").read_text(encoding="utf-8")
OPTIONAL = ("temperature_c", "final.weakest_cell")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The names that the page's examples leave, run in order in a folder of the logs that they read."""
    folder, names = tmp_path_factory.mktemp("examples"), {}
    logs = {"slow": plant_logs.slow(), "pulses": plant_logs.pulses(), "drive": plant_logs.drive(3)[0]}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, log in logs.items():
            write_log(log, f"{name}.csv")
        for example in re.findall(r"```python\n(.*?)```", PAGE, re.S):
            exec(example, names)
    return names | {"folder": folder}


def test_the_examples_run_and_the_first_has_five_lines(examples):
    first = re.findall(r"```python\n(.*?)```", PAGE, re.S)[0]
    assert sum(map(bool, first.splitlines())) == 5  # the formatter puts a blank line after the import
    assert examples["model"] == examples["found"].model
    assert examples["track"].soc.shape == examples["check"].model_voltages.shape == (plant_logs.DRIVE_ROWS, 3)
    assert examples["check"].rms_error_v.max() < 0.1
    assert "Model validation" in (examples["folder"] / "check.html").read_text(encoding="utf-8")


def test_the_page_lists_the_whole_surface_and_every_field_on_it_exists(examples):
    assert set(re.findall(r"^\| `bms\.(\w+)[(`].*\| [A-Z`]", PAGE.split("## For drivers")[0], re.M)) == set(
        bms.__all__
    )
    values = {type(value).__name__: value for value in examples.values()}
    for kind, fields in re.findall(r"^\| `bms\.([A-Z]\w+)` \| (.*)", PAGE, re.M):
        for field in re.findall(r"`\.([\w.]+)`", fields):
            assert attrgetter(field)(values[kind]) is not None or field in OPTIONAL


def test_a_driver_can_import_all_that_the_page_allows_and_the_guide_uses_no_more():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*)", PAGE.split("## For drivers")[1], re.M)
    allowed = {module: re.findall(r"`(\w+)`", names) for module, names in rows}
    for module, names in allowed.items():
        assert [name for name in names if not hasattr(import_module(module), name)] == []
    guide = (DOCS / "drivers" / "writing-a-driver.md").read_text(encoding="utf-8")
    for module, names in re.findall(r"^from ((?:bms|drivers)\S*) import (.*)", guide, re.M):
        assert set(names.split(", ")) <= set(allowed[module])


def test_importing_loads_nothing_and_estimating_needs_neither_scipy_nor_matplotlib():
    script = f"""
import sys, bms
assert not {{"numpy", "pydantic"}} & set(sys.modules)
bms.estimate_soc(bms.make_log([0, 1], [0, 0], [3.3, 3.3]), bms.load_model({plant_logs.MODEL!r}))
assert not {{"scipy", "matplotlib", "bms.service", "bms.pack"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})


def test_no_module_can_shadow_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(bms.__path__)} & set(bms.__all__)
    assert all(getattr(bms, name).__name__ == name and name in dir(bms) for name in bms.__all__)
    assert not hasattr(bms, "estimate")


def test_the_reader_s_flags_are_keywords(tmp_path):
    (tmp_path / "log.txt").write_text("Tick;Amps;Volts\n0;0;3.3\n500;0;3.3\n")
    assert bms.read_log(tmp_path / "log.txt", time_column="Tick", time_unit="ms").time_s.tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("read_log(None)", "path: this NoneType"),
        ("read_log('a\\0')", "not a file's name"),
        ("read_log('absent.csv')", "absent.csv: cannot be read"),
        ("read_log('x', time_units='ms')", "Did you mean 'time_unit'"),
        ("read_log('x', time_unit='weeks')", "time_unit"),
        ("identify_model([])", "logs: is empty"),
        ("identify_model('slow.csv')", "bms.read_log"),
        ("identify_model(pack)", "bms.identify_cells"),
        ("identify_model(log)", "no slow discharge"),
        ("identify_cells(pack, v_min='2.5')", "v_min"),
        ("identify_cells(pack, name=3)", "name"),
        ("load_model(3)", "path"),
        ("load_model('generic-lfp')", "capacity"),
        ("load_model('generic-lfp', capacity_ah='big')", "capacity_ah"),
        ("save_model(log, 'm.json')", "Give a CellModel"),
        ("save_model(model, 'absent/m.json')", "absent/m.json"),
        ("validate_model(log, model, initial_soc=None)", "needs the true SoC"),
        ("validate_model(model, log, initial_soc=1)", "log: cannot be of type CellModel"),
        ("estimate_soc(log, 'generic-lfp')", "bms.load_model"),
        ("estimate_soc(pack, [model, model])", "3 cells, but there are 2 models"),
        ("estimate_soc(log, model, initial_soc=80)", "Write 80 % as 0.8"),
        ("estimate_soc(log, model, initial_soc=np.nan)", "initial_soc"),
        ("estimate_soc(log, model, initial_soc_std=0.1)", "Give the guess too"),
        ("make_log([], [], [])", "time_s"),
        ("make_log([1, 0], [0, 0], [3, 3])", "time order"),
        ("make_log([0, 1], [0], [3, 3])", "current_a: has the shape"),
        ("make_log([0, 1], [0, 0], [[3], [3, 3]])", "voltages"),
        ("make_log([0, 1], [0, np.inf], [3, 3])", "current_a"),
        ("make_log(np.array([0, 1], 'datetime64[ns]'), [0, 0], [3, 3])", "time_s"),
        ("write_report(model, 'r.html')", "result: cannot be of type CellModel"),
    ],
)
def test_a_bad_argument_is_a_bms_error(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(bms, name) for name in bms.__all__} | {"np": np}
    names |= {
        "log": plant_logs.drive()[0],
        "pack": plant_logs.drive(3)[0],
        "model": bms.load_model(plant_logs.MODEL),
    }
    with pytest.raises(bms.BmsError, match=re.escape(message)):
        eval(call, names)
    assert not list(tmp_path.iterdir())
