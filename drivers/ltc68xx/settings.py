"""The `ltc68xx` keys. Settings that pass say which input of which IC each cell is wired to."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from bms.errors import ConfigError
from bms.schema import Schema, suggest
from drivers.ltc68xx.protocol import PARTS
from drivers.ports import check_port

MAX_ICS = 32  # twice the ICs of an 800 V pack; it bounds every transfer
MOST_INPUTS = max(part.cells for part in PARTS.values())


class Thermistors(Schema):
    gpios: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        min_length=1, max_length=9, description="The GPIOs, of every IC, that carry an NTC"
    )
    r25_ohm: float = Field(10_000, ge=1, le=1e8, description="The NTC's resistance at 25 degC")
    beta: float = Field(3435, ge=100, le=1e5, description="The NTC's B constant, in kelvin")
    series_ohm: float = Field(10_000, ge=1, le=1e8, description="The resistor from REF2 to the GPIO")


class LtcSettings(Schema):
    port: Annotated[str, AfterValidator(check_port)] = Field(
        "/dev/spidev0.0", description="An SPI device, or a Linduino's serial port or socket://host:port"
    )
    part: str = Field("LTC6813", description=f"The chain's ICs: {', '.join(PARTS)}")
    inputs: tuple[tuple[int, ...], ...] | None = Field(
        None,
        max_length=MAX_ICS,
        description="For each IC, the nearest first: how many cells it has, or which of its inputs have one",
    )
    thermistors: Thermistors | None = Field(None, description="NTCs on the cells: { gpios = [1, 2] }")
    period_s: float = Field(0.25, ge=0.01, le=60, description="Seconds from one scan to the next")
    timeout_s: float = Field(1.0, ge=0.05, le=60, description="Seconds to wait for the port's reply")
    adc_mode: Literal["7kHz", "26Hz"] = Field("7kHz", description="26Hz rejects noise, and takes 0.23 s")
    open_wire_period_s: float = Field(30, ge=0, description="Seconds between open-wire checks; 0 for none")
    open_wire_runs: int = Field(5, ge=2, le=200, description="Pulls each way; big input filters need more")
    spi_mode: Literal[0, 3] = Field(3, description="The SPI mode")
    spi_hz: int = Field(500_000, ge=100_000, le=1_000_000, description="The clock of an SPI device")

    @field_validator("part", mode="before")
    @classmethod
    def _name_the_part(cls, part: object) -> str:
        name = "LTC" + str(part).strip().upper().removeprefix("LTC").removesuffix("-1")
        if name.endswith("-2"):
            raise ValueError("the addressed -2 parts are not supported. Use a -1 daisy chain.")
        if name not in PARTS:
            raise ValueError(f"unknown part. {suggest(name, PARTS)}")
        return name

    @field_validator("inputs", mode="before")
    @classmethod
    def _spell_out_counts(cls, inputs: Any) -> Any:
        if not isinstance(inputs, list | tuple):
            return inputs
        # A count that is too high stays too high, for the next check to refuse.
        return [range(1, min(ic, MOST_INPUTS + 1) + 1) if type(ic) is int else ic for ic in inputs]

    @model_validator(mode="after")
    def _fit_the_part(self) -> Self:
        part = PARTS[self.part]
        for ic, used in enumerate(self.inputs or (), 1):
            if not used or list(used) != sorted(set(used) & set(range(1, part.cells + 1))):
                raise ValueError(
                    f"inputs[{ic}]: an {self.part} has inputs 1 to {part.cells}. "
                    "Give a count, or a rising list of those in use."
                )
        if self.thermistors and max(self.thermistors.gpios) > part.gpios:
            raise ValueError(f"thermistors.gpios: an {self.part} has GPIOs 1 to {part.gpios}. Use those.")
        return self

    def wiring(self, cells: int) -> list[list[int]]:
        """For each IC, the result words that hold a cell. By default cells fill one IC after another."""
        if self.inputs is not None:
            wired = sum(map(len, self.inputs))
            if wired != cells:
                raise ConfigError(f"inputs has {wired} cells, but this source reads {cells}. Change one.")
            return [[number - 1 for number in used] for used in self.inputs]
        each = PARTS[self.part].cells
        if not 1 <= cells <= each * MAX_ICS:
            raise ConfigError(f"a chain of {self.part} reads 1 to {each * MAX_ICS} cells. Change cells.")
        return [list(range(min(each, cells - first))) for first in range(0, cells, each)]
