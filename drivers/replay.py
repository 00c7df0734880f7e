"""Plays a log as if it were a pack: every row once, in order, at the log's own spacing on the pack's clock.

`speed` is applied to that clock by the service, never to the samples, so charge is the same at any speed.
"""

import logging
import math

import numpy as np
from pydantic import Field

from bms.errors import ConfigError, LogError
from bms.hardware import Context, Disconnected, EndOfData, FrontEnd, Sample
from bms.logs.options import ReadOptions
from bms.logs.reader import read_log

LONGEST_PERIOD_S = 900.0  # cyclers log a rest this rarely; a longer wait is a gap, and the data goes stale


def _with_keys(message: str) -> str:
    """The reader names flags; in a config, they are keys."""
    for key in ReadOptions.model_fields:
        message = message.replace("--" + key.replace("_", "-"), f"the key {key}")
    return message


class Replay(FrontEnd):
    """Any log that `bms convert` reads."""

    class Settings(ReadOptions):
        path: str = Field(description="The log to play.", examples=["log.csv"])
        speed: float = Field(1.0, gt=0, le=1e6, description="How many times as fast as real time.")

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        # Read now, so that a bad log stops the service at its start and is not tried again for ever.
        try:
            self._log = read_log(context.directory / settings.path, settings)
        except LogError as error:
            raise LogError(_with_keys(str(error))) from None
        if self._log.cells < context.cells:
            raise ConfigError(
                f"{self._log.name}: has {self._log.cells} of the {context.cells} cells that its source is "
                f"to read. Set cells = {self._log.cells}, or name the columns with voltage_columns."
            )
        notes = list(self._log.repairs)
        if 0 < context.cells < self._log.cells:
            notes.append(f"Only the first {context.cells} of its {self._log.cells} cells are played.")
        for note in notes:
            logging.getLogger(__name__).warning("%s: %s", self._log.name, _with_keys(note))
        steps = np.diff(self._log.time_s)
        self.period_s = float(steps[steps <= LONGEST_PERIOD_S].max(initial=0)) or 1.0
        self._row = 0
        self._origin: float | None = None  # the clock's time at the log's zero; None while closed

    async def open(self) -> None:
        """Start, or go on from the first row that has not been played."""
        row = min(self._row, len(self._log.time_s) - 1)
        self._origin = self.context.clock.now() - float(self._log.time_s[row])

    async def close(self) -> None:
        self._origin = None

    async def read(self) -> Sample:
        log, row = self._log, self._row
        if self._origin is None:
            raise Disconnected(f"{log.name}: is not being played. Open the driver first.")
        if row == len(log.time_s):
            raise EndOfData(log.name)
        # The sample carries the row's own time even when the machine is late, so each interval is exact.
        time = self._origin + float(log.time_s[row])
        await self.context.clock.sleep_until(time)
        self._row += 1
        current = float(log.current_a[row])
        return Sample(
            time,
            log.voltages[row, : self.context.cells].tolist(),
            None if math.isnan(current) else current,
            () if log.temperature_c is None else (float(log.temperature_c[row]),),
        )
