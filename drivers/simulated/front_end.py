"""The `simulated` front end: every cell's voltage, the current and a temperature, with the true SoC."""

import math

from pydantic import Field, field_validator

from bms.hardware import Context, EndOfData, FrontEnd, Sample
from bms.schema import Schema, suggest
from drivers.simulated.bench import DEFAULT_SOC, Bench
from drivers.simulated.duty import DUTIES, Duty
from drivers.simulated.plant import CURRENT_OFFSET_A, Plant

MAX_BACKLOG_S = 60.0  # a reader that is later than this loses samples, as it would from a device


class SimulatedSettings(Schema):
    duty: str = Field(
        default="drive", description=f"What the pack does when no instrument drives it: {', '.join(DUTIES)}"
    )
    soc: float = Field(default=DEFAULT_SOC, ge=0, le=1, description="Every cell's true SoC at the start")
    seed: int = Field(default=0, ge=0, description="Chooses the cells and the noise")
    period_s: float | None = Field(
        default=None, ge=0.001, le=3600, description="Longest time between samples; 1 s, or 2 s with a speed"
    )
    speed: float | None = Field(default=None, ge=1, le=1e6, description="At most this many times real time")
    ambient_c: float = Field(default=25.0, ge=-30, le=60, description="Air temperature, degC")
    sensor_offset_a: float = Field(
        default=CURRENT_OFFSET_A, ge=-10, le=10, description="What the current sensor reads too high"
    )

    @field_validator("duty")
    @classmethod
    def _known_duty(cls, duty: str) -> str:
        if duty not in DUTIES:
            raise ValueError(f"unknown duty. {suggest(duty, DUTIES)}")
        return duty


class Simulated(FrontEnd):
    """Samples once a period, and just before the duty changes the current, so that no charge goes unseen."""

    Settings = SimulatedSettings

    def __init__(self, settings: SimulatedSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._bench = Bench.of(context)
        self._bench.fast = (settings.speed or 1) > 1
        self.period_s = self._bench.period_s(settings.period_s, usual_s=1.0)
        self._bench.plant = Plant(
            context.cells,
            settings.soc,
            settings.seed,
            ambient_c=settings.ambient_c,
            current_offset_a=settings.sensor_offset_a,
        )
        self._bench.duty = Duty(settings.duty, self._bench.plant)
        self._due: float | None = None

    async def open(self) -> None:
        self._due = None

    async def close(self) -> None:
        """The pack lives on, as a real one does while its monitor is unplugged."""

    async def read(self) -> Sample:
        clock, bench = self.context.clock, self._bench
        if bench.running_duty and bench.running_duty.ended:
            raise EndOfData
        if self._due is None or clock.now() - self._due > MAX_BACKLOG_S:
            self._due = clock.now()
        await clock.sleep_until(self._due)
        # Sampling at the deadline, however late this task wakes, keeps samples in step with the duty.
        plant = bench.catch_up(self._due)
        until_change_s = bench.running_duty.until_change_s if bench.running_duty else math.inf
        self._due = bench.time + min(self.period_s, until_change_s)
        return Sample(
            time=bench.time,
            cell_voltages=plant.measured_voltages().tolist(),
            current=plant.measured_current(),
            temperatures=(plant.measured_temperature(),),
            true_soc=plant.soc.tolist(),
        )
