import subprocess
import sys
from pathlib import Path

import pytest

from bms.config.model_files import load_model
from bms.identify.fit import identify
from bms.logs.reader import read_log
from drivers.simulated.electrodes import V_MAX, V_MIN
from drivers.simulated.physics import NOMINAL_CAPACITY_AH

SCRIPT = Path(__file__).parents[3] / "scripts" / "plant_logs.py"


def test_a_model_identified_from_the_plants_logs_has_its_capacity_and_ends(tmp_path):
    subprocess.run([sys.executable, SCRIPT, tmp_path / "logs"], check=True)
    slow, pulses = (read_log(tmp_path / "logs" / name) for name in ("slow.csv", "pulses.csv"))
    assert (pulses.current_a.min(), pulses.current_a.max()) == pytest.approx((-44, 44), abs=0.1)
    for model in (identify([slow], name="plant").model, load_model("a123-ahr32113")):
        assert model.capacity_ah == pytest.approx(NOMINAL_CAPACITY_AH, rel=0.01)
        assert (model.v_min, model.v_max) == pytest.approx((V_MIN, V_MAX), abs=0.1)
