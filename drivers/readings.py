"""Tells measurements from the placeholders that boards send for a channel with nothing on it."""

import math
from collections.abc import Iterable

from bms.hardware import BadReply

MAX_CELL_V = 6.0  # above any lithium cell, even in overcharge, so a real excess still reaches the alarms
# Boards report an open thermistor at the bottom of their scale. A hot reading is never doubted.
MIN_TEMPERATURE_C = -40.0


def cell_volts(values: Iterable[float]) -> tuple[float, ...]:
    """The values, with NaN for each that no connected cell can have."""
    return tuple(value if 0 < value < MAX_CELL_V else math.nan for value in values)


def celsius(values: Iterable[float]) -> tuple[float, ...]:
    """The values, with NaN for each absent sensor."""
    return tuple(value if value > MIN_TEMPERATURE_C else math.nan for value in values)


def check_cell_count(found: int, expected: int) -> None:
    """Refuses surplus cells too, since nobody would be watching them."""
    if found != expected:
        raise BadReply(
            f"the device has {found} cells, but the config gives this source {expected}. "
            f"Check the cell count: set cells = {found}, or mend the device's own setting."
        )
