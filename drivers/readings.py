"""Turns boards' raw values into readings, and tells these from the placeholders for an empty channel."""

import math
import struct
from collections.abc import Iterable, Mapping

from bms.hardware import BadReply

MAX_CELL_V = 6.0  # above any lithium cell, even in overcharge, so a real excess still reaches the alarms
# Boards report an open thermistor at the bottom of their scale. A hot reading is never doubted.
MIN_TEMPERATURE_C = -40.0
ZERO_CELSIUS = 2731  # in the tenths of a kelvin that most boards send


def words(data: bytes) -> tuple[int, ...]:
    """Unsigned, big-endian and of 16 bits."""
    return struct.unpack_from(f">{len(data) // 2}H", data)


def cell_volts(values: Iterable[float]) -> tuple[float, ...]:
    """The values, with NaN for each that no connected cell can have."""
    return tuple(value if 0 < value < MAX_CELL_V else math.nan for value in values)


def from_millivolts(values: Iterable[float]) -> tuple[float, ...]:
    return cell_volts(value / 1000 for value in values)


def celsius(values: Iterable[float]) -> tuple[float, ...]:
    """The values, with NaN for each absent sensor."""
    return tuple(value if value > MIN_TEMPERATURE_C else math.nan for value in values)


def from_decikelvins(values: Iterable[int], zero: int = ZERO_CELSIUS) -> tuple[float, ...]:
    return celsius((value - zero) / 10 for value in values)


def raised(bits: int, names: Mapping[int, str]) -> tuple[str, ...]:
    """The names of the bits that are set, each once. A bit with no name is no fault."""
    return tuple(dict.fromkeys(name for bit, name in names.items() if bits >> bit & 1))


def check_cell_count(found: int, expected: int) -> None:
    """Refuses surplus cells too, since nobody would be watching them."""
    if found != expected:
        raise BadReply(
            f"the device has {found} cells, but the config gives this source {expected}. "
            f"Check the cell count: set cells = {found}, or mend the device's own setting."
        )
