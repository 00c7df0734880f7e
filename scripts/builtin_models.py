"""Makes the built-in models with `bms identify`: python scripts/builtin_models.py [CELL_DATA]

With no argument it makes the simulated one alone. CELL_DATA is a folder of the public logs that
docs/model.md credits, with a cases.json that lists the logs to identify each cell from.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.config.model_files import BUILTIN, load_model, save_model

GENERIC_WORST_V = 0.05  # a larger error at the lower knee is that one cell's, and would hide the knee
GENERIC_EMPTY_STD = 0.025  # makers and testers disagree on how much is left below the knee
GENERIC_LOAD_ERROR = 0.15
GENERIC_RESISTANCE_STD = 3.0  # an energy cell has several times the resistance of a power cell of its size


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


def generalise(name: str, cell: CellModel, volts: tuple[float, float], curve_error_v: float) -> None:
    """One measured cell as a stand-in for its chemistry, at 1 Ah and with wide uncertainty."""
    data: dict[str, Any] = cell.scaled(1.0)
    data |= {
        "name": name,
        "description": f"A stand-in for its chemistry, with wide uncertainty, based on: {cell.description}",
        "generic": True,
        "limits": limits(volts, 1.0, 2.0),
        "rest_error_v": [min(max(error, curve_error_v), GENERIC_WORST_V) for error in cell.rest_error_v],
        "load_error": [GENERIC_LOAD_ERROR] * len(cell.soc),
        "capacity_std": 0.1,
        "empty_std": GENERIC_EMPTY_STD,
        "resistance_std": GENERIC_RESISTANCE_STD,
    }
    save_model(CellModel.model_validate(data), BUILTIN / f"{name}.json")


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
    lfp = identify(
        "a123-26650",
        [folder / log for log in cases["a123-26650"]["identify"]],
        "A123 26650 (LFP), from tests by A. Kawakita de Souza, doi:10.17632/p8kf893yv3.1, CC BY 4.0.",
        limits((2.0, 3.65), 10.0, 30.0),
    )
    nickel = identify(
        "panasonic-18650pf",
        [folder / log for log in cases["panasonic-18650pf"]["identify"]],
        "Panasonic NCR18650PF (NCA), from tests by P. Kollmeyer, doi:10.17632/wykht8y7tg.1.",
        limits((2.5, 4.22), 3.0, 10.0),
    )
    generalise("generic-lfp", lfp, (2.5, 3.65), curve_error_v=0.008)
    generalise("generic-nickel", nickel, (2.8, 4.22), curve_error_v=0.025)


if __name__ == "__main__":
    simulated()
    if len(sys.argv) > 1:
        measured(Path(sys.argv[1]))
