"""A load and a supply on the simulated pack. Like real ones, they keep to their voltage limit unaided."""

from pydantic import Field

from bms.hardware import Context, Instrument, Load, Output, Ratings, Setpoint, Supply
from bms.schema import Schema
from drivers.simulated.bench import Bench
from drivers.simulated.plant import Plant

RATINGS = Ratings(current_a=1000.0, voltage_v=10_000.0, power_w=1e7)  # the cells' limits come first


class InstrumentSettings(Schema):
    period_s: float | None = Field(None, ge=0.01, le=10, description="Between polls; 0.5 s, or 2 s at speed")


class SimulatedInstrument(Instrument):
    Settings = InstrumentSettings
    ratings = RATINGS
    sign: int  # of the current that it passes

    def __init__(self, settings: InstrumentSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._bench = Bench.of(context)
        self.period_s = self._bench.period_s(settings.period_s, usual_s=0.5)
        self._current_a = self._voltage_v = 0.0
        self._on = False
        self._bench.sources.append(self._flow)  # at once, so that the front end's own duty never starts

    def __str__(self) -> str:
        return "simulated"

    async def open(self) -> None:
        self._bench.catch_up()

    async def close(self) -> None:
        """It stays wired to the pack, as a real one does."""

    async def prepare(self, setpoint: Setpoint) -> None:
        await self.adjust(setpoint)

    async def adjust(self, setpoint: Setpoint) -> bool:
        self._bench.catch_up()
        self._current_a, self._voltage_v = setpoint.current_a, setpoint.voltage_v
        return True

    async def switch_on(self) -> None:
        self._bench.catch_up()
        self._on = True

    async def switch_off(self) -> None:
        self._bench.catch_up()
        self._on = False

    async def is_on(self) -> bool:
        return self._on

    async def measure(self) -> Output:
        plant = self._bench.catch_up()
        return Output(self._on, float(plant.voltages.sum()), plant.current_a if self._on else 0.0)

    def _flow(self, plant: Plant, seconds: float) -> float:
        if not self._on:
            return 0.0
        return plant.current_to_hold(self._voltage_v, self.sign * self._current_a, seconds)


class SimulatedLoad(SimulatedInstrument, Load):
    sign = -1


class SimulatedSupply(SimulatedInstrument, Supply):
    sign = 1
