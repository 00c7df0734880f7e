"""The model run open loop: it sees a log's current and temperature, and never its voltage."""

from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.cell import equations
from bms.cell.model import CellModel
from bms.logs.log import Log

GAP_S = 120.0  # rows further apart leave a gap: cyclers log a steady current as seldom as once a minute


@dataclass(frozen=True)
class Parts:
    """The terminal voltage split as in the paper, with one value for each row."""

    soc: Floats
    v_qst: Floats  # with its hysteresis
    v_dyn: Floats  # the RC groups, and the lead of the surface over the mean SoC
    v_ist: Floats

    @property
    def voltage(self) -> Floats:
        return self.v_qst + self.v_dyn + self.v_ist


def known_current(log: Log) -> Floats:
    """The log's current, holding the last reading where one is missing, but not across a gap."""
    lost = np.isnan(log.current_a) & (np.diff(log.time_s, prepend=log.time_s[0]) > GAP_S)
    return _held(np.where(lost, 0.0, log.current_a), 0.0)


def known_temperature(log: Log) -> Floats:
    """The log's temperature, holding the last reading where one is missing or absurd."""
    if log.temperature_c is None:
        return np.full(len(log.time_s), equations.ROOM_TEMPERATURE_C)
    low, high = equations.PLAUSIBLE_TEMPERATURE_C
    plausible = (log.temperature_c > low) & (log.temperature_c < high)
    return _held(np.where(plausible, log.temperature_c, np.nan), equations.ROOM_TEMPERATURE_C)


def _held(values: Floats, before: float) -> Floats:
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), -1))
    return np.where(latest >= 0, values[latest], before)


def simulate(model: CellModel, log: Log, initial_soc: float) -> Parts:
    """Count SoC from `initial_soc`, with the cell at rest before the first row."""
    counted = equations.charge_ah(log.time_s, known_current(log)) / model.capacity_ah
    return follow(model, log, initial_soc + counted)


def follow(model: CellModel, log: Log, soc: Floats) -> Parts:
    """The voltage along a known path of SoC."""
    current, temperature = known_current(log), known_temperature(log)
    through = [equations.element_current(log.time_s, current, element.tau_s) for element in model.elements]
    lag_h = model.lag_s * equations.slowdown(temperature) / equations.SECONDS_PER_HOUR
    surface = soc + lag_h * through[model.lag_element] / model.capacity_ah
    side = equations.branch(soc, model.hysteresis_span, model.hysteresis_range)
    shares = equations.hat_weights(temperature, [table.temperature_c for table in model.tables])

    v_qst, v_surface = np.zeros((2, len(soc)))
    drops = np.zeros((len(model.elements), len(soc)))
    for share, table in zip(shares, model.tables, strict=True):
        for total, at in ((v_qst, soc), (v_surface, surface)):
            total += share * np.interp(at, model.soc, table.v_qst)
            total += share * np.interp(at, model.soc, table.hysteresis_v) * side
        scale = share * equations.slowdown(temperature, table.temperature_c)
        for drop, ohms in zip(drops, table.resistance_ohm, strict=True):
            drop += scale * np.interp(soc, model.soc, ohms)
    for drop, element, amperes in zip(drops, model.elements, through, strict=True):
        drop *= equations.saturate(amperes, element.saturation_a or equations.LINEAR_A)
    return Parts(soc, v_qst, v_surface - v_qst + drops[1:].sum(axis=0), drops[0])
