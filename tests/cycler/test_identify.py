"""From an unknown cell to a model: two simulated days through emulated instruments and an emulated board."""

import numpy as np
import pytest

from bms.cell.simulate import simulate
from bms.clock import SimulatedClock
from bms.identify.fit import identify
from bms.logs.log import Log
from bms.us06 import us06_current
from drivers.simulated.plant import Plant
from tests.cycler.rig import LIMITS, Rig


async def test_the_identify_profile_gives_a_model_of_the_plant(tmp_path):
    with Rig(tmp_path, "rigol-dl3000", "siglent-spd3303x", SimulatedClock(), period_s=10, cells=1) as rig:
        rig.pack["capacity_ah"] = 4.5  # a label is never quite right
        assert await rig.run("identify") is None
    low_v, high_v = rig.circuit.extremes_v
    assert LIMITS["cell_voltage_min"] - 0.001 < low_v < high_v < LIMITS["cell_voltage_max"]
    assert (rig.circuit.all_off, rig.circuit.both_were_on) == (True, False)
    assert rig.load.complaints == rig.supply.complaints == []
    log = rig.rows()
    assert 40 < log.time_s[-1] / 3600 < 52

    model = identify([log], name="cell").model
    plant, currents, voltages = Plant(cells=1, soc=0.9), np.append(0, np.tile(us06_current(), 6)), []
    for current in currents:
        plant.step(current, 1.0)
        voltages.append(plant.voltages)
    drive = Log(np.arange(len(currents), dtype=float), currents, np.array(voltages))
    error_v = np.sqrt(np.mean((simulate(model, drive, 0.9).voltage.ravel() - drive.voltages[:, 0]) ** 2))
    print(f"{model.capacity_ah:.4f} Ah, {1000 * error_v:.1f} mV RMS, {log.time_s[-1] / 3600:.1f} h")
    assert model.capacity_ah == pytest.approx(plant.capacity_ah[0], rel=0.01)
    assert error_v < 0.020
