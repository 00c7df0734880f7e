"""The state message of a pack or bank. Its JSON and its schema both come from these classes.

`None` means not known. A reading that is too old is `None`, so no number here passes for a live one.
"""

import json
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from bms.estimator.estimate import Finding

AlarmName = Literal[
    "cell_voltage_high",
    "cell_voltage_low",
    "charge_current",
    "discharge_current",
    "temperature_high",
    "temperature_low",
    "charging_below_freezing",
    "low_soc",
    "imbalance",
    "stale_data",
    "protection",
    "open_wire",
    "model_misfit",
    "implausible",
    "overruns",
    "current_sign",
    "estimator_fault",
    "store_damaged",
    "checkpoint",
    "recording",
    "history",
    "pack_missing",
    "soc_step",
]


@dataclass(frozen=True, slots=True)
class Alarm:
    """A condition that has lasted. `cells` is empty where it concerns the whole pack."""

    name: AlarmName
    message: str
    cells: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class CyclerProgress:
    """How far `bms cycle` has come. Steps count from 1."""

    profile: str
    status: str
    step: int
    steps: int
    description: str
    elapsed_s: float
    remaining_s: float | None = None
    command_a: float | None = None
    message: str | None = None


@dataclass(frozen=True, slots=True)
class SchedulerProgress:
    """Slots served since the start, and slots missed because the service was late."""

    slots: int
    overruns: int


@dataclass(frozen=True, slots=True)
class Member:
    """One pack of a bank. While `missing`, it is in none of the bank's estimates."""

    pack: str
    missing: bool
    soc: float | None
    soc_std: float | None
    current: float | None


@dataclass(slots=True)
class CellState:
    """One cell. SoC and its std are in percent. While `stale`, its SoC is only a count of charge."""

    cell: int
    stale: bool
    voltage: float | None
    age_s: float | None
    soc: float | None = None
    soc_std: float | None = None
    v_qst: float | None = None
    capacity_ah: float | None = None
    capacity_std_ah: float | None = None
    resistance_ohm: float | None = None
    resistance_std_ohm: float | None = None
    balance_ah: float | None = None
    balance_std_ah: float | None = None


@dataclass(slots=True, kw_only=True)
class PackState:
    """One pack or bank at one time. SoC, health and their stds are in percent. Positive current charges."""

    version: Literal[1] = 1
    pack: str
    time: str
    elapsed_s: float
    online: bool
    stale: bool
    soc: float | None = None
    soc_std: float | None = None
    first_guess: bool = False
    full_charge_needed: bool = False
    voltage: float | None
    current: float | None
    current_age_s: float | None
    power_w: float | None = None
    energy_in_kwh: float | None = None
    energy_out_kwh: float | None = None
    lowest_cell: int | None = None
    lowest_cell_voltage: float | None = None
    highest_cell: int | None = None
    highest_cell_voltage: float | None = None
    temperatures: list[float | None]
    remaining_ah: float | None = None
    remaining_wh: float | None = None
    usable_ah: float | None = None
    imbalance_ah: float | None = None
    time_to_empty_s: float | None = None
    time_to_full_s: float | None = None
    charge_limit_a: float | None = None
    discharge_limit_a: float | None = None
    no_charge_reason: str | None = None
    no_discharge_reason: str | None = None
    health: float | None = None
    health_std: float | None = None
    health_learned: bool = False
    weakest_cell: int | None = None
    current_offset_a: float | None = None
    current_offset_std_a: float | None = None
    alarms: list[Alarm]
    findings: list[Finding] = field(default_factory=list)
    scheduler: SchedulerProgress
    cycler: CyclerProgress | None = None
    packs: list[Member] = field(default_factory=list)
    cells: list[CellState]

    def to_json(self) -> bytes:
        return _ADAPTER.dump_json(self)


_ADAPTER = TypeAdapter(PackState)


def utc_now() -> str:
    return datetime.fromtimestamp(time.time(), UTC).isoformat(timespec="milliseconds")


def state_schema() -> dict[str, Any]:
    return _ADAPTER.json_schema(mode="serialization")


if __name__ == "__main__":
    print(json.dumps(state_schema(), indent=1))
