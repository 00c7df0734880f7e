"""The range in which a cell may be used."""

from typing import Self

from pydantic import Field, model_validator

from bms.schema import Schema


class Limits(Schema):
    """Limits at the cell's terminals. Both currents are magnitudes."""

    cell_voltage_min: float = Field(gt=0, lt=6)
    cell_voltage_max: float = Field(gt=0, lt=6)
    charge_current_max: float = Field(gt=0)
    discharge_current_max: float = Field(gt=0)
    # These defaults are inside the data sheets of most lithium cells.
    temperature_min: float = -20.0
    temperature_max: float = 55.0
    charge_temperature_min: float = 0.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.cell_voltage_min >= self.cell_voltage_max:
            raise ValueError("cell_voltage_min must be below cell_voltage_max")
        if self.temperature_min >= self.temperature_max:
            raise ValueError("temperature_min must be below temperature_max")
        return self
