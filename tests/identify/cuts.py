"""Logs cut about as laboratories cut them, and what the tests read off a model."""

from dataclasses import replace

import numpy as np

from bms.cell.simulate import simulate
from tests.plant_logs import DRIVE_SOC, drive


def rows(log, chosen, name=None):
    """As a file of their own, whose clock starts again."""
    time_s = log.time_s[chosen]
    return replace(
        log,
        time_s=time_s - time_s[0],
        current_a=log.current_a[chosen],
        voltages=log.voltages[chosen],
        temperature_c=log.temperature_c[chosen],
        name=name or log.name,
    )


def error_v(model, log, soc):
    return np.sqrt(np.mean((simulate(model, log, soc).voltage - log.voltages[:, 0]) ** 2))


def drive_error_v(model):
    return error_v(model, drive()[0], DRIVE_SOC)


def hysteresis_v(model, soc=0.5):
    return np.interp(soc, model.soc, model.tables[0].hysteresis_v)
