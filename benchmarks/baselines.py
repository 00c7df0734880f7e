"""Charge counting and a plain EKF behind the `bms` command's interface, to be scored like it.

    python -m benchmarks.baselines counting|plain COMMAND ...

Both use the model that `bms identify` finds. The plain EKF keeps the paper's part of it: the mean
quasi-static curve, and constant, linear resistances taken at half charge and the log's temperature.
"""

import argparse
import subprocess
import sys

import numpy as np
from filterpy.kalman import KalmanFilter

import bms

GUESS_STD = 0.3
COUNT_WALK = 1e-5  # SoC over a second
RC_WALK_V = 1e-4  # over a second
NOISE_V = 0.02


def counting(log, model, guess):
    soc = (
        guess
        + np.cumsum(log.current_a * np.diff(log.time_s, prepend=log.time_s[0])) / 3600 / model.capacity_ah
    )
    return np.column_stack([soc.clip(0, 1), np.full(len(soc), GUESS_STD)])


def plain(log, model, guess):
    temperature = 25 if log.temperature_c is None else np.median(log.temperature_c)
    table = min(model.tables, key=lambda table: abs(table.temperature_c - temperature))
    grid, curve = np.array(model.soc), np.array(table.v_qst)
    series, *groups = [np.interp(0.5, grid, row) for row in table.resistance_ohm]
    taus = np.array([element.tau_s for element in model.elements[1:]])
    ekf = KalmanFilter(dim_x=1 + len(taus), dim_z=1)
    ekf.x[0], ekf.P = guess, np.diag([GUESS_STD**2] + [0.01**2] * len(taus))
    walk = np.diag([COUNT_WALK**2] + [RC_WALK_V**2] * len(taus))
    rows = []
    intervals = np.diff(log.time_s, prepend=log.time_s[0])
    for seconds, current, voltage in zip(intervals, log.current_a, log.voltages[:, 0], strict=True):
        kept = np.exp(-seconds / taus)
        inputs = np.array([[seconds / 3600 / model.capacity_ah, *(groups * (1 - kept))]]).T
        ekf.predict(current, inputs, np.diag([1, *kept]), walk * seconds)
        soc = ekf.x[0, 0] = min(max(ekf.x[0, 0], 0), 1)
        below, centre, above = np.interp([soc - 0.01, soc, soc + 0.01], grid, curve)
        slope = (above - below) / 0.02
        linearised = voltage - series * current - centre + slope * soc
        ekf.update(linearised, NOISE_V**2, np.array([[slope] + [1] * len(taus)]))
        rows.append([min(max(ekf.x[0, 0], 0), 1), np.sqrt(ekf.P[0, 0])])
    return np.array(rows)


def run(method, command):
    if command[0] != "estimate":
        return subprocess.call([sys.executable, "-m", "bms", *command])
    parser = argparse.ArgumentParser()
    for name in ("log", "--model", "--initial-soc", "--output"):
        parser.add_argument(name)
    given = parser.parse_args(command[1:])
    log, model = bms.read_log(given.log), bms.load_model(given.model)
    numbers = range(1, log.cells + 1)
    tracks = [method(log.cell(n), model, float(given.initial_soc)) for n in numbers]
    header = ",".join(["time_s", *(f"soc_{n},soc_std_{n}" for n in numbers)])
    np.savetxt(given.output, np.column_stack([log.time_s, *tracks]), "%.6f", ",", header=header, comments="")
    return 0


if __name__ == "__main__":
    sys.exit(run({"counting": counting, "plain": plain}[sys.argv[1]], sys.argv[2:]))
