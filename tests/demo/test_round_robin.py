"""The paper's round robin, one cell each 10 ms, against all cells at once, over the test's US06 hour."""

import numpy as np

from bms.config.model_files import load_model
from bms.estimator.scheduler import Scheduler
from drivers.simulated.duty import Duty
from drivers.simulated.plant import Plant

CELLS, T_SLOT, SLOW_S, SLOW_SAMPLE_S = 18, 0.01, 36 * 3600, 60
# In the first cycle, where the curve is steepest, samples come faster than a round of 180 ms, so a cell that
# waits its turn misses almost half its voltages. After it they come at 2 Hz, which halves this test's time.
FAST_S, FAST_SLOTS_PER_SAMPLE, SLOTS_PER_SAMPLE = 600, 10, 50


def read(plant):
    return plant.measured_voltages(), plant.measured_current(), plant.measured_temperature()


def test_one_cell_per_10_ms_agrees_with_all_cells_at_once():
    plant, models = Plant(CELLS), [load_model("a123-ahr32113")] * CELLS
    duty = Duty("paper", plant)
    before = Scheduler(models, initial_soc=0.8, stale_after_s=3 * SLOW_SAMPLE_S)
    for now in range(0, SLOW_S, SLOW_SAMPLE_S):
        before.record(now, *read(plant))
        before.serve(now)
        duty.play(SLOW_SAMPLE_S)

    in_turn, at_once = Scheduler(models, cells_per_slot=1), Scheduler(models, cells_per_slot=CELLS)
    for scheduler in (in_turn, at_once):
        scheduler.restore(before.snapshot(now), away_s=0)
    apart, off = [], []
    for slot in range(round(3600 / T_SLOT)):
        now = slot * T_SLOT
        slots_per_sample = FAST_SLOTS_PER_SAMPLE if now < FAST_S else SLOTS_PER_SAMPLE
        if slot % slots_per_sample == 0:
            readings = read(plant)
            in_turn.record(now, *readings)
            at_once.record(now, *readings)
            at_once.serve(now)
            duty.play(slots_per_sample * T_SLOT)
        in_turn.serve(now)
        if slot % 100 == 0:
            soc = in_turn.estimate(now).cells.soc
            apart.append(np.abs(soc - at_once.estimate(now).cells.soc).max())
            off.append(np.abs(soc - plant.soc).max())
    assert duty.ended
    print(f"at most {100 * max(apart):.2g} points apart, and {100 * max(off):.2f} from the truth")
    assert max(apart) < 0.005
    assert max(off) < 0.1
