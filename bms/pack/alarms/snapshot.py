"""All that an alarm's rule may look at: one pack at one time."""

import math
from dataclasses import dataclass

import numpy as np

from bms.arrays import Floats
from bms.config.keys import AlarmSettings
from bms.estimator.estimate import PackEstimate
from bms.hardware import Protection
from bms.pack.limits import PackLimits
from bms.pack.readings import Readings
from bms.pack.state import PackState


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    settings: AlarmSettings
    limits: PackLimits
    readings: Readings
    estimate: PackEstimate | None  # None with no model, or while the estimator is failing
    state: PackState  # as it will be published, but for its alarms
    starting: bool  # the sources have not yet had the time to give a first reading
    source_problems: list[str]
    protections: dict[str, Protection]  # by source
    # Why each of these is not working; None while it is, or where the pack has none.
    estimator_problem: str | None
    checkpoint_problem: str | None
    recording_problem: str | None
    history_problem: str | None
    store_damage: str | None  # what was wrong with a store that was set aside at the start

    # In these a stale reading is NaN, which is neither bad nor good.

    @property
    def volts(self) -> Floats:
        return np.where(self.readings.cells_fresh, self.readings.cell_voltages, np.nan)

    @property
    def amperes(self) -> float:
        current = self.readings.current
        return current if self.readings.current_fresh and current is not None else math.nan

    @property
    def degrees(self) -> Floats:
        """So is a lone reading, which must raise nothing."""
        readings = self.readings
        sound = readings.temperatures_fresh & readings.temperatures_repeated
        return np.where(sound, readings.temperatures, np.nan)
