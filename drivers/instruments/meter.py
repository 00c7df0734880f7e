"""An instrument as a pack's source of current, or of voltage for a single cell. It changes no setting."""

import logging
from typing import ClassVar, Literal

from pydantic import Field

from bms.errors import ConfigError
from bms.hardware import Context, Disconnected, FrontEnd, Sample
from bms.schema import Schema
from drivers.instruments.connection import SHARED_KEY
from drivers.instruments.terminals import Terminals, TerminalsSettings

log = logging.getLogger(__name__)

SHARED_PAUSES = 2  # that a reading may wait out, while the same instrument is switched on or off


class MeterSettings(TerminalsSettings):
    read: Literal["current", "voltage", "both"] | None = Field(
        None, description="By default both for a single cell, and otherwise the current"
    )


class ScpiMeter(Terminals, FrontEnd):
    Settings: ClassVar[type[Schema]] = MeterSettings

    def __init__(self, settings: MeterSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._read = settings.read or ("both" if context.cells == 1 else "current")
        if self._read != "current" and context.cells != 1:
            raise ConfigError(
                f"{settings.port}: an instrument cannot tell the voltages of {context.cells} cells apart. "
                'Set read = "current", and add a source that reads each cell.'
            )
        if self._read != "current" and self.dialect.meter_error_v:
            problem = (
                f"{settings.port}: this instrument is no voltmeter, as it may be "
                f'{self.dialect.meter_error_v:g} V off. Set read = "current", and read the cell with the '
                "load or another source."
            )
            if settings.read:
                raise ConfigError(problem)
            log.warning(problem)
            self._read = "current"
        if self._read != "voltage":
            self.connection.metered.add(settings.channel)
        self.period_s += SHARED_PAUSES * self.dialect.pause_s
        self._due = 0.0

    async def open(self) -> None:
        self._give_way()
        await super().open()
        self._due = self.context.clock.now()

    async def read(self) -> Sample:
        clock = self.context.clock
        await clock.sleep_until(self._due)
        self._due = clock.now() + self.settings.period_s
        self._give_way()
        async with self._turn():
            time = clock.now()
            voltages = () if self._read == "current" else (await self._voltage(),)
            current = None if self._read == "voltage" else await self._current() + self._through_others()
        return Sample(time, voltages, current)

    def _give_way(self) -> None:
        """After the error, the source is closed, which frees the port."""
        if self.connection.claim.is_anothers:
            raise Disconnected(f"`bms cycle` needs {self}. It is read again when that has ended.")

    def _through_others(self) -> float:
        """The current of the cycler's other instrument, which this one cannot see, unless it is a source."""
        return float(
            sum(
                amperes
                for connection in self.context.shared[SHARED_KEY].values()
                if connection.users
                for channel, amperes in connection.currents.items()
                if channel not in connection.metered
            )
        )
