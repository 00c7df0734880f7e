"""The clock of a pack that is replayed at speed. It never outruns the work, so no speed loses charge."""

from bms.clock import Clock, SimulatedClock


class PacedClock(SimulatedClock):
    """Simulated time that is held to at most `speed` times `pace`."""

    def __init__(self, pace: Clock, speed: float) -> None:
        super().__init__()
        self._pace, self._speed = pace, speed
        self._origin: float | None = None

    async def sleep_until(self, deadline: float) -> None:
        if self._origin is None:
            self._origin = self._pace.now()
        await super().sleep_until(deadline)
        due = self._origin + deadline / self._speed
        if due > self._pace.now():
            await self._pace.sleep_until(due)
