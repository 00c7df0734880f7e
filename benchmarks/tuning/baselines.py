"""What the filter is compared with. Both give one SoC for the pack, from its median cell.

The plain EKF keeps the paper's part of the same model: the mean quasi-static curve, and constant, linear
resistances taken at half charge and the log's temperature. It was not tuned.
"""

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.tuning.scores import judge

GAP_S = 300  # both take a longer interval for a rest
FULL_V, FULL_C = 3.45, 0.35  # where a shunt on LFP resets
GUESS_STD = 0.3
COUNT_WALK, RC_WALK_V, NOISE_V = 1e-5, 1e-4, 0.02  # the walks are over a second


def _rows(run):
    seconds = np.diff(run.log.time_s, prepend=run.log.time_s[0])
    volts = np.median(run.log.voltages, axis=1)
    return zip(
        seconds.tolist(), (run.log.current_a * (seconds <= GAP_S)).tolist(), volts.tolist(), strict=True
    )


def counter(run):
    """With no guess, it is told the true start. On LFP it resets at full."""
    soc, track, capacity = run.true_start if run.guess is None else run.guess, [], run.model.capacity_ah
    for seconds, current, volts in _rows(run):
        full = run.model.nominal_voltage < FULL_V <= volts and 0 <= current < FULL_C * capacity
        soc = 1.0 if full else min(max(soc + current * seconds / 3600 / capacity, 0), 1)
        track.append(soc)
    return judge(run, np.array(track)[:, None], np.full((len(track), 1), np.nan))


def plain_ekf(run):
    log, model = run.log, run.model
    temperature = 25 if log.temperature_c is None else np.median(log.temperature_c)
    table = min(model.tables, key=lambda table: abs(table.temperature_c - temperature))
    grid, curve = np.array(model.soc), np.array(table.v_qst)
    series, *groups = [np.interp(0.5, grid, row) for row in table.resistance_ohm]
    taus = np.array([element.tau_s for element in model.elements[1:]])
    ekf = KalmanFilter(dim_x=1 + len(taus), dim_z=1)
    ekf.x[0], ekf.P = run.guess or 0.5, np.diag([GUESS_STD**2] + [0.01**2] * len(taus))
    walk, rows = np.diag([COUNT_WALK**2] + [RC_WALK_V**2] * len(taus)), []
    for seconds, current, voltage in _rows(run):
        kept = np.exp(-seconds / taus)
        inputs = np.array([[seconds / 3600 / model.capacity_ah, *(groups * (1 - kept))]]).T
        ekf.predict(current, inputs, np.diag([1, *kept]), walk * seconds)
        soc = ekf.x[0, 0] = min(max(ekf.x[0, 0], 0), 1)
        if not np.isnan(voltage):
            below, centre, above = np.interp([soc - 0.01, soc, soc + 0.01], grid, curve)
            slope = (above - below) / 0.02
            linearised = voltage - series * current - centre + slope * soc
            ekf.update(linearised, NOISE_V**2, np.array([[slope] + [1] * len(taus)]))
        rows.append([min(max(ekf.x[0, 0], 0), 1), np.sqrt(ekf.P[0, 0])])
    return judge(run, *np.hsplit(np.array(rows), 2))
