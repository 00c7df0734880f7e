"""The cell model as it is stored. A `CellModel` that exists is consistent: every table fits its grid."""

import hashlib
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bms.cell.equations import HYSTERESIS_RANGE
from bms.cell.limits import Limits
from bms.schema import Schema

FORMAT_VERSION = 1
MAX_GRID_POINTS = 2000
MAX_RC_GROUPS = 12
MAX_TEMPERATURES = 24

Volts = Annotated[float, Field(ge=0, le=10)]
Ohms = Annotated[float, Field(ge=0, le=1e6)]
Amperes = Annotated[float, Field(ge=-1e6, le=1e6)]
Share = Annotated[float, Field(ge=0, le=10)]


class Element(Schema):
    """One source of polarisation: the nonlinear resistor, with a `tau_s` of 0, or an RC group."""

    tau_s: float = Field(ge=0, le=1e6)
    saturation_a: float | None = Field(None, ge=1e-9)  # None is linear
    identified_a: tuple[Amperes, Amperes]  # the currents through it that the logs covered


class Table(Schema):
    """The cell at one temperature. Each list has one value for each point of the SoC grid."""

    temperature_c: float = Field(ge=-60, le=120)
    v_qst: list[Volts]
    hysteresis_v: list[Volts]  # half the gap between the charge and discharge branches
    resistance_ohm: list[list[Ohms]]  # one list for each element


class CellModel(Schema):
    """The paper's nonlinear capacitor, RC groups and nonlinear resistor, with their own error."""

    format_version: Literal[1]
    name: str = Field(max_length=200)
    description: str = Field("", max_length=5000)
    capacity_ah: float = Field(ge=1e-6, le=1e5)  # the paper's ΔQ, between v_min and v_max
    v_min: Volts
    v_max: Volts
    nominal_voltage: Volts
    limits: Limits
    generic: bool = False  # a stand-in for a chemistry: it must be scaled to the user's capacity

    soc: list[Annotated[float, Field(ge=-100, le=100)]] = Field(min_length=2, max_length=MAX_GRID_POINTS)
    elements: list[Element] = Field(min_length=1, max_length=MAX_RC_GROUPS + 1)
    tables: list[Table] = Field(min_length=1, max_length=MAX_TEMPERATURES)
    hysteresis_span: float = Field(
        0.1, ge=1e-3, le=100
    )  # the SoC that it takes to cross between the branches
    hysteresis_range: tuple[float, float] = HYSTERESIS_RANGE  # the SoC outside which it crosses faster
    lag_s: float = Field(0.0, ge=0, le=1e5)  # the surface leads the mean SoC by this much current
    lag_element: int = Field(0, ge=0)  # whose current that is, counted from 0

    rest_error_v: list[Volts]  # RMS error with no load, over the SoC grid
    load_error: list[Share]  # RMS error as a share of the polarisation, over the SoC grid
    capacity_std: Share = 0.05  # how far a cell may be from the model, as a share
    resistance_std: Share = 0.3
    empty_std: Share = 0.0  # SoC by which a cell's own empty may lie from the model's

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if not _rises(self.soc) or self.soc[0] > 0 or self.soc[-1] < 1:
            raise ValueError("soc must rise, from 0 or less to 1 or more")
        if self.v_min >= self.v_max:
            raise ValueError("v_min must be below v_max")
        if self.elements[0].tau_s != 0 or not _rises([element.tau_s for element in self.elements]):
            raise ValueError("the elements' tau_s must rise from 0")
        if self.lag_element >= len(self.elements):
            raise ValueError("lag_element must be the index of one of the elements")
        if not _rises([table.temperature_c for table in self.tables]):
            raise ValueError("the tables' temperature_c must rise")
        columns = {"rest_error_v": self.rest_error_v, "load_error": self.load_error}
        for number, table in enumerate(self.tables, 1):
            place = f"tables[{number}]"
            if len(table.resistance_ohm) != len(self.elements):
                raise ValueError(f"{place}.resistance_ohm needs one list for each of the elements")
            if table.v_qst != sorted(table.v_qst):
                raise ValueError(f"{place}.v_qst must not fall as SoC rises")
            columns |= {f"{place}.v_qst": table.v_qst, f"{place}.hysteresis_v": table.hysteresis_v}
            columns |= {f"{place}.resistance_ohm[{n}]": row for n, row in enumerate(table.resistance_ohm, 1)}
        for name, column in columns.items():
            if len(column) != len(self.soc):
                raise ValueError(f"{name} has {len(column)} values, but soc has {len(self.soc)}")
        return self

    def fingerprint(self) -> str:
        """Changes when the cell's behaviour does, and not with its name or limits."""
        behaviour = self.model_dump_json(exclude={"name", "description", "limits"})
        return hashlib.sha256(behaviour.encode()).hexdigest()[:16]

    def scaled(self, capacity_ah: float) -> dict[str, Any]:
        """The data of a model for as many of these cells in parallel as make `capacity_ah`."""
        factor = capacity_ah / self.capacity_ah
        data: dict[str, Any] = self.model_dump() | {"capacity_ah": capacity_ah, "generic": False}
        for key in ("charge_current_max", "discharge_current_max"):
            data["limits"][key] *= factor
        for element in data["elements"]:
            element["identified_a"] = [current * factor for current in element["identified_a"]]
            if element["saturation_a"]:
                element["saturation_a"] *= factor
        for table in data["tables"]:
            table["resistance_ohm"] = [[ohms / factor for ohms in row] for row in table["resistance_ohm"]]
        return data


def _rises(values: list[float]) -> bool:
    return all(low < high for low, high in pairwise(values))
