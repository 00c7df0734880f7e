"""Settles the units of time and current: by a flag, or else by the label unless the file contradicts it.

A second clock or a charge counter corrects a unit. One that is only unlikely is refused.
"""

import numpy as np

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.evidence import peak, resistance_ohm, typical
from bms.logs.labels import CURRENT_UNITS, TIME_UNITS, UNITS, Label
from bms.logs.timeline import resolution

UNIX_RANGE_S = (6e8, 4e9)  # the years 1989 to 2096
SPREADSHEET_RANGE_D = (30_000, 70_000)  # 1982 to 2091, as a spreadsheet counts days
MATLAB_RANGE_D = (724_000, 764_000)  # the same years, as MATLAB counts days
TOLERANCE = 1.3  # a ratio within this factor of a unit's size is that unit; units lie 24 times apart or more
# Resistance times capacity is 0.02 to 0.5 ohm Ah for a cell of any size; 1000 times that with ms read as s.
USUAL_OHM_AH, ABSURD_OHM_AH = 0.5, 8.0
MOST_A = 3000.0  # no lithium pack that a logger watches stays above this
MOST_UNLABELLED_A = 600.0  # whole numbers above this are as likely to be mA


def scale_of(label: Label, given: str | None, flag: str) -> float:
    """The size of a column's unit. With none, it is that of the base unit."""
    units, unit = UNITS[label.role], given or label.unit
    if unit and unit not in units:
        raise LogError(
            f"{label} has the unit {unit!r}, which is not known. If it is one of {', '.join(units)}, "
            f"say so with {flag}; otherwise export the column in one of those."
        )
    return units[unit][1] if unit else 1.0


def epoch_scale(label: Label, values: Floats) -> float | None:
    """The unit in seconds of numbers that count from a calendar's origin; None for other numbers."""
    usual = typical(values)
    if any(low < usual < high for low, high in (SPREADSHEET_RANGE_D, MATLAB_RANGE_D)):
        # As seconds, days have steps that are tiny and no round number of milliseconds.
        step_ms = 1000 * typical(np.diff(values))
        uneven = 0 < abs(step_ms) < 50 and not 0.999 < abs(step_ms) / max(round(abs(step_ms)), 1) < 1.001
        if "dat" in label.stem or (uneven and not label.unit and np.ptp(values[values > 0]) < 10_000):
            return TIME_UNITS["d"][1]
    scales = [1.0] if label.unit in (None, "s") else []
    if label.unit is None or usual > 1e11:  # as a duration in s or ms, that would be years
        scales += [1e-3, 1e-6, 1e-7, 1e-9]
    return next((scale for scale in scales if UNIX_RANGE_S[0] < usual * scale < UNIX_RANGE_S[1]), None)


def unit_near(size: float, units: dict[str, tuple[str, float]]) -> str | None:
    return next(
        (unit for unit, (_, exact) in units.items() if 1 / TOLERANCE < size / exact < TOLERANCE), None
    )


def tick_by_clock(ticks: Floats, wall: Floats) -> float | None:
    """How many seconds of a second clock go to one unit of `ticks`; the median of some stretches."""
    steps, wall_steps = np.diff(ticks), np.diff(wall)
    forward = (steps >= 0) & (wall_steps >= 0)
    steps, wall_steps = steps[forward], wall_steps[forward]
    stretches = int(min(9, len(steps), wall_steps.sum() // (5 * resolution(wall))))
    if not stretches:
        return None
    starts = np.arange(stretches) * len(steps) // stretches
    counted, passed = np.add.reduceat(steps, starts), np.add.reduceat(wall_steps, starts)
    return float(np.median(passed[counted > 0] / counted[counted > 0])) if counted.any() else None


def counter_ratio(
    time_s: Floats, current_a: Floats, counter_ah: Floats, partial: bool = False
) -> float | None:
    """The charge by the file's own counter over the charge by its current, if it counts in most rows.

    A `partial` one may count in fewer, such as those that discharge.
    """
    rows = np.arange(1, len(time_s), 1 + len(time_s) // 20_000)
    summed = np.abs(current_a[rows]) * (time_s[rows] - time_s[rows - 1]) / 3600
    counted = np.abs(counter_ah[rows] - counter_ah[rows - 1])
    flowing = (summed > 0) & (np.abs(current_a[rows]) > 0.1 * peak(current_a))
    both = flowing & (counted > 0)
    return (
        typical(counted[both] / summed[both])
        if both.sum() >= max(5, 0 if partial else flowing.sum() / 2)
        else None
    )


def looks_like_ms(time_s: Floats, current_a: Floats, voltage: Floats) -> bool:
    """Whether the log is a thousand times too slow for a cell."""
    steps = np.diff(time_s)
    spacing = typical(steps)
    if len(steps) < 20 or spacing < 5 or not peak(current_a):
        return False
    # Small currents are left out, so that a sensor's offset does not add up over months.
    large = np.where(np.abs(current_a[1:]) > 0.05 * peak(current_a), current_a[1:], 0)
    ohm_ah = (
        resistance_ohm(current_a, voltage) * np.ptp(np.cumsum(large * np.minimum(steps, 10 * spacing))) / 3600
    )
    periods = (1200, 1800, 3600 * max(1, round(spacing / 3600)))
    odd_spacing = spacing > 950 and not any(abs(spacing - period) < 30 for period in periods)
    return bool(ohm_ah > ABSURD_OHM_AH or (odd_spacing and not ohm_ah < USUAL_OHM_AH))


def settle_by_counter(
    ratio: float, time: Label, current: Label, time_open: bool, current_open: bool, slow: bool
) -> tuple[str | None, str | None]:
    """The units of time and current that a counter's ratio calls for: None for one that is right as it is.

    `time_open` and `current_open` say which are still in doubt, and `slow` that time looks like milliseconds.
    """
    if 0.1 < ratio < 10:
        return None, None
    time_unit = unit_near(ratio * TIME_UNITS[time.unit or "s"][1], TIME_UNITS) if time_open else None
    current_unit = (
        unit_near(ratio * CURRENT_UNITS[current.unit or "A"][1], CURRENT_UNITS) if current_open else None
    )
    if time_unit and (slow if ratio < 1 else not time.unit and not current_unit):
        return time_unit, None
    if current_unit and not current.unit and (time.unit or not time_unit):
        return None, current_unit
    if time_unit or current_unit:
        time_unit = None if current_unit and ratio < 1 else time_unit  # or else time would look slow
        flags = [f"--time-unit {time_unit}"] * bool(time_unit)
        flags += [f"--current-unit {current_unit}"] * bool(current_unit)
        raise LogError(
            f"its charge counter shows {ratio:.3g} times the charge that {current} and {time} give, so "
            f"a unit is wrong. Give {' or '.join(flags)}; or, if the counter is wrong, the units that the "
            "labels state."
        )
    return None, None


def refuse_huge_current(label: Label, current_a: Floats) -> None:
    most = peak(current_a)
    if most > MOST_A or (not label.unit and most > MOST_UNLABELLED_A and not np.nansum(current_a % 1)):
        raise LogError(
            f"{label} reaches {most:.0f}, which looks like milliamperes. "
            "Give --current-unit mA, or A if it is not."
        )
