"""Makes the built-in models with `bms identify`: python scripts/builtin_models.py [CELL_DATA]

With no argument it makes the simulated one, and the generic ones from the measured ones. CELL_DATA is a
folder of the public logs that docs/model.md credits, with a cases.json that lists each cell's logs.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bms.cell.equations import slowdown
from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.config.model_files import BUILTIN, load_model, save_model

Curve = tuple[Sequence[float], Sequence[float]]

# How far the cells of one family lie from its generic model.
FAMILY = {
    "capacity_std": 0.04,  # from the rating
    "empty_std": 0.035,  # makers and testers disagree on how much is left below the knee
    "resistance_std": 0.7,
}
FAMILY_LOAD_ERROR = 0.18
FAMILY_CURRENT_C = 5.0  # no one cell's test limits the currents that it stands for
LFP_ERROR_V = ([0, 0.05, 0.1], [0.018, 0.012, 0.005])  # over SoC
NICKEL_ERROR_V = ([0], [0.015])

# The A123 26650 is a small power cell, so its curve is moved to the middle of its family. On large prismatic
# cells the lower knee lies lower, and the step is sharper and lies at 62 to 64 %, against its 70 %.
LFP_FEATURES = ([0, 0.085, 0.29, 0.62, 0.71, 0.97, 1], [0, 0.105, 0.3, 0.64, 0.79, 0.97, 1])  # family, A123
LFP_BOTTOM = (
    [-0.02, 0, 0.01, 0.03, 0.06],
    [2.0, 2.5, 2.72, 2.92, 3.06],
)  # empty is 2.5 V, as data sheets say
LFP_HYSTERESIS = 0.75  # of the A123's: large cells' slow branches are 13 to 17 mV from their mean
LFP_VOLTS_AT_1C = (0.07, 0.015, 0.03, 0.04, 0.03)  # each element's at 25 degC: an energy cell's, with busbars
LFP_RISE = ([0, 0.1, 0.3], [2, 1.4, 1])  # of resistance towards empty


def limits(volts: tuple[float, float], charge_a: float, discharge_a: float) -> Limits:
    return Limits(
        cell_voltage_min=volts[0],
        cell_voltage_max=volts[1],
        charge_current_max=charge_a,
        discharge_current_max=discharge_a,
    )


def identify(name: str, logs: Sequence[Path], description: str, cell_limits: Limits) -> CellModel:
    path = BUILTIN / f"{name}.json"
    subprocess.run([sys.executable, "-m", "bms", "identify", *logs, "--output", path], check=True)
    model = load_model(path).model_copy(update={"description": description, "limits": cell_limits})
    save_model(model, path)
    return model


def generalise(name: str, cell: CellModel, volts: tuple[float, float], error_v: Curve) -> dict[str, Any]:
    """One measured cell as a stand-in for its family, at 1 Ah and with the family's spread."""
    data: dict[str, Any] = cell.scaled(1.0) | FAMILY
    for element in data["elements"]:
        element["identified_a"] = (-FAMILY_CURRENT_C, FAMILY_CURRENT_C)
    return data | {
        "name": name,
        "description": f"A stand-in for its chemistry, with wide uncertainty, based on: {cell.description}",
        "generic": True,
        "limits": limits(volts, 1.0, 2.0),
        "rest_error_v": np.interp(cell.soc, *error_v).round(5).tolist(),
        "load_error": [FAMILY_LOAD_ERROR] * len(cell.soc),
    }


def generic_lfp(a123: CellModel) -> CellModel:
    data, soc = generalise("generic-lfp", a123, (2.5, 3.65), LFP_ERROR_V), np.array(a123.soc)
    on_a123 = np.interp(soc, *LFP_FEATURES) + soc - soc.clip(0, 1)
    for table in data["tables"]:
        curve = np.where(soc <= LFP_BOTTOM[0][-1], np.interp(soc, *LFP_BOTTOM), table["v_qst"])
        ohms = np.outer(LFP_VOLTS_AT_1C, np.interp(soc, *LFP_RISE)) * slowdown(table["temperature_c"])
        table["v_qst"] = np.maximum.accumulate(np.interp(on_a123, soc, curve)).round(5).tolist()
        table["hysteresis_v"] = (
            (LFP_HYSTERESIS * np.interp(on_a123, soc, table["hysteresis_v"])).round(5).tolist()
        )
        table["resistance_ohm"] = ohms.round(5).tolist()
    return CellModel.model_validate(data | {"v_min": LFP_BOTTOM[1][1]})


def generic() -> None:
    nickel = generalise("generic-nickel", load_model("panasonic-18650pf"), (2.8, 4.22), NICKEL_ERROR_V)
    for model in (generic_lfp(load_model("a123-26650")), CellModel.model_validate(nickel)):
        save_model(model, BUILTIN / f"{model.name}.json")


def simulated() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, Path(__file__).with_name("plant_logs.py"), folder], check=True)
        identify(
            "a123-ahr32113",
            sorted(Path(folder).iterdir()),
            "SIMULATED: identified from this project's simulated plant, not from a real AHR32113.",
            limits((2.0, 3.8), 25.0, 50.0),
        )


def measured(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text())
    identify(
        "a123-26650",
        [folder / log for log in cases["a123-26650"]["identify"]],
        "A123 26650 (LFP), from tests by A. Kawakita de Souza, doi:10.17632/p8kf893yv3.1, CC BY 4.0.",
        limits((2.0, 3.65), 10.0, 30.0),
    )
    identify(
        "panasonic-18650pf",
        [folder / log for log in cases["panasonic-18650pf"]["identify"]],
        "Panasonic NCR18650PF (NCA), from tests by P. Kollmeyer, doi:10.17632/wykht8y7tg.1.",
        limits((2.5, 4.22), 3.0, 10.0),
    )


if __name__ == "__main__":
    simulated()
    if len(sys.argv) > 1:
        measured(Path(sys.argv[1]))
    generic()
