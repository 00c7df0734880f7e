"""`bms identify` writes a model that the other commands take, or says what the logs lack."""

import tomllib
from dataclasses import replace
from html import escape
from pathlib import Path

import pytest

from bms.config.model_files import load_model
from bms.logs.writer import write_log
from tests import plant_logs


def test_the_real_command_gives_a_model_and_a_report(commands, bms):
    write_log(plant_logs.pulses(), "pulses.csv.gz")
    done = bms("identify", "pulses.csv.gz", "slow.csv", "--output", "cell.json", "--report", "cell.html")
    assert done.returncode == 0, done.stderr
    assert "slow.csv (slow test" in done.stdout
    assert "pulses.csv.gz (dynamic" in done.stdout
    model = load_model("cell.json")
    assert (model.name, model.capacity_ah) == ("cell", pytest.approx(4.4, rel=0.03))
    assert f"{model.capacity_ah:.4g} Ah" in Path("cell.html").read_text()
    assert "mV RMS" in commands.works("validate drive.csv --model cell.json --initial-soc 0.9").out


def test_a_voltage_window_sets_the_capacity(commands):
    commands.works("identify slow.csv --output cell.json --v-min 3.2 --v-max 3.35")
    model = load_model("cell.json")
    assert (model.v_min, model.v_max) == pytest.approx((3.2, 3.35), abs=0.005)
    assert 2 < model.capacity_ah < 4.3


def test_a_pack_gives_a_model_for_each_cell(commands):
    write_log(plant_logs.slow(2), "two.csv")
    done = commands.works("identify two.csv --output m.json --report m.html")
    cells = [load_model(f"m-cell{number}.json") for number in (1, 2)]
    assert cells[0].fingerprint() != cells[1].fingerprint()
    assert load_model("m.json") == max(cells, key=lambda cell: cell.capacity_ah)  # the upper of two middles
    assert "s resistance, mΩ</th>" not in Path("m.html").read_text()  # a slow test does not measure it
    assert "m-cell2.json" in done.out
    assert all(f"<td>{cell.capacity_ah:.4g}</td>" in Path("m.html").read_text() for cell in cells)

    lines = done.out[done.out.index("[[packs]]") :].strip()
    assert f"{escape(lines)}</pre>\n</main>" in Path("m.html").read_text()
    assert [load_model(path) for path in tomllib.loads(lines)["packs"][0]["model"]] == cells
    Path("elsewhere").mkdir()
    source = '\n[[packs.sources]]\ndriver = "simulated"\n'
    Path("elsewhere/bms.toml").write_text(lines.replace("# limits.", "limits.") + source)
    commands.works("check --config elsewhere/bms.toml")


def test_a_cell_s_file_replaces_neither_a_log_nor_the_report(commands):
    write_log(plant_logs.slow(2), "m-cell2.json")
    assert "m-cell2.json: this command already uses" in commands.refuses(
        "identify m-cell2.json --output m.json"
    )
    assert "already uses" in commands.refuses("identify m-cell2.json --output n.json --report n-cell1.json")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("drive.csv", "drive.csv: there is no slow discharge"),
        ("slow.csv pack.csv", "slow.csv has 1, pack.csv has 3"),
        ("slow.csv absent.csv", "absent.csv: cannot be read"),
        ("slow.csv --v-min 3.4 --v-max 3.0", "V_min"),
        ("slow.csv --v-min nan", "V_min"),
        ("slow.csv --v-min low", "--v-min"),
        ("", "Missing argument"),
    ],
)
def test_a_mistake_leaves_the_old_model(commands, arguments, message):
    Path("cell.json").write_text("the model from last week")
    assert message in commands.refuses(f"identify {arguments} --output cell.json")


def test_a_flipped_current_is_refused_until_the_flag_settles_it(commands):
    log = plant_logs.slow()
    write_log(replace(log, current_a=-log.current_a), "flipped.csv")
    assert "flipped.csv" in commands.refuses("identify flipped.csv --output cell.json")
    commands.works("identify flipped.csv --output cell.json --positive-current discharge")
    assert load_model("cell.json").capacity_ah == pytest.approx(4.4, rel=0.03)
