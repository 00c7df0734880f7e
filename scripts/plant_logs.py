"""Writes the logs from which the built-in model `a123-ahr32113` is identified: one nominal simulated cell.

Usage: python scripts/plant_logs.py OUTDIR

Both start rested and full, at 25 degC. Readings have noise and steps but, like a cycler's, no current offset.
"""

import argparse
from pathlib import Path

import numpy as np

from bms.logs.log import Log
from bms.logs.writer import write_log
from drivers.simulated.duty import HOUR_S, SLOW_A
from drivers.simulated.physics import NOMINAL_CAPACITY_AH
from drivers.simulated.plant import Plant

PULSES_A = (2.2, 8.8, 22.0, 44.0)
PULSE_S, PULSE_REST_S = 10, 60
CUT_OFF_V = (2.0, 3.65)  # a pulse stops at these, as on a cycler
LEVELS = (0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05)  # of SoC
LEVEL_REST_S = 1800
FAST_ROWS_S = 60  # rows are a second apart for this long after each change of current


class Recording:
    def __init__(self) -> None:
        self.plant = Plant(cells=1, current_offset_a=0.0)
        self._time_s = 0
        self._rows: list[tuple[float, float, float, float]] = []
        self._add_row()

    def hold(self, current_a: float, seconds: float, row_s: int = 5) -> None:
        start_s, end_s = self._time_s, self._time_s + round(seconds)
        while self._time_s < end_s:
            step_s = 1 if self._time_s - start_s < FAST_ROWS_S else min(row_s, end_s - self._time_s)
            self.plant.step(current_a, step_s)
            self._time_s += step_s
            self._add_row()
            if current_a and not CUT_OFF_V[0] < self.plant.voltages[0] < CUT_OFF_V[1]:
                return

    def log(self) -> Log:
        time_s, current_a, voltage, temperature_c = np.array(self._rows).T
        return Log(time_s, current_a, voltage[:, None], temperature_c)

    def _add_row(self) -> None:
        plant = self.plant
        readings = plant.measured_current(), plant.measured_voltages()[0], plant.measured_temperature()
        self._rows.append((self._time_s, *readings))


def slow_test() -> Log:
    """The paper's procedure over the whole capacity: rest, discharge, rest, charge, rest."""
    recording = Recording()
    recording.hold(0, HOUR_S, row_s=60)
    for current_a in (-SLOW_A, SLOW_A):
        recording.hold(current_a, NOMINAL_CAPACITY_AH / SLOW_A * HOUR_S, row_s=10)
        recording.hold(0, 12 * HOUR_S, row_s=60)
    return recording.log()


def pulse_test() -> Log:
    """Down the SoC range at 1C and up again, with a rest and pulses in both directions at each level."""
    recording = Recording()
    recording.hold(0, 600)
    for level in LEVELS + LEVELS[-2::-1]:
        change = level - recording.plant.soc[0]
        recording.hold(np.sign(change) * NOMINAL_CAPACITY_AH, abs(change) * HOUR_S)
        recording.hold(0, LEVEL_REST_S)
        for pulse_a in PULSES_A:
            for sign in (-1, 1) if level > 0.5 else (1, -1):  # away from the nearer end first
                recording.hold(sign * pulse_a, PULSE_S)
                recording.hold(0, PULSE_REST_S)
    return recording.log()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the simulated cell's identification logs.")
    parser.add_argument("outdir", type=Path)
    outdir = parser.parse_args().outdir
    outdir.mkdir(parents=True, exist_ok=True)
    for name, log in (("slow.csv", slow_test()), ("pulses.csv", pulse_test())):
        write_log(log, outdir / name)
        print(outdir / name)
