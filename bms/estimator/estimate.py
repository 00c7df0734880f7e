"""What the estimator says of a pack at one time. Every `_std` is one standard deviation."""

from dataclasses import dataclass
from typing import Literal

from bms.arrays import Bools, Floats

POOR_MISFIT, GOOD_MISFIT = 3.0, 2.0  # in std: beyond the first the model does not fit, until the second

FindingKind = Literal["self_discharge", "high_resistance", "low_capacity"]


@dataclass(frozen=True, slots=True)
class Finding:
    """One cell differs from the rest of its pack. `time_s` is when that was first raised."""

    kind: FindingKind
    cell: int  # from 1
    time_s: float
    message: str


@dataclass(frozen=True)
class CellEstimates:
    """One finite value for each cell."""

    soc: Floats  # 0 to 1
    soc_std: Floats
    v_qst: Floats
    capacity_ah: Floats
    capacity_std_ah: Floats
    resistance_ohm: Floats  # over a 10 s pulse, at half charge and 25 degC
    resistance_std_ohm: Floats
    balance_ah: Floats  # to put in, or if negative to take out, for it to be full with the middle cell
    balance_std_ah: Floats
    misfit: Floats  # recent RMS of the voltage innovation, in its own std


@dataclass(frozen=True)
class PackEstimate:
    cells: CellEstimates
    soc: float  # d / (d + c): what can be used
    soc_std: float
    remaining_ah: float  # d: the least that any cell can still give
    remaining_wh: float
    headroom_ah: float  # c: the least that any cell can still take
    imbalance_ah: float  # what perfect balancing would add to d + c
    charge_limit_a: float  # what every cell could bear for 10 s; advice, and 0 when readings are stale
    discharge_limit_a: float  # the same, as a magnitude
    current_offset_a: float  # what the sensor reads too high
    current_offset_std_a: float
    weakest_cell: int | None  # from 1; None until one cell is known to have the least capacity
    stale: Bools  # for each cell: no usable voltage or current lately, so its SoC is a count or a guess
    findings: tuple[Finding, ...] = ()  # those that stand
    implausible: str | None = None  # why what has been learned cannot be right
