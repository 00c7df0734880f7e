"""Decodes mapped DBC signals into volts, amperes or degrees. No I/O. A value marked invalid is left out."""

import re
from collections.abc import Sequence

from cantools.database import DecodeError, Message

from bms.hardware import BadReply
from drivers.can.devices import POSSIBLE, NothingToRead, Quantity, Values
from drivers.can.layout import Slot
from drivers.can.settings import Mapping

# The scale and offset that a DBC's unit implies, where the mapping states no scale.
UNITS = {"mv": (1e-3, 0.0), "uv": (1e-6, 0.0), "ma": (1e-3, 0.0), "k": (1.0, -273.15)}
FAHRENHEIT = re.compile(r"(deg|\W)? ?f|fahrenheit")
NO_READING = re.compile(r"sna|n/?a\b|invalid|not.?valid|error|fault|(un|not.?)avail|init", re.IGNORECASE)


class SignalParser:
    """Of one message."""

    def __init__(self, message: Message, slots: Sequence[Slot], mapping: Mapping, quantity: Quantity) -> None:
        self._message = message
        self._mapping = mapping
        self._slots = {}
        for slot in slots:
            scale, offset = _conversion(slot, mapping)
            self._slots[slot.signal.name] = (slot, scale, offset, _markers(slot, scale, offset, quantity))
        self._step = mapping.index_step or len(slots)

    def __call__(self, data: bytes) -> Values:
        mapping = self._mapping
        try:
            # The last of a round of indexed frames may have fewer values, and be shorter.
            raw = self._message.decode_simple(
                data, decode_choices=False, scaling=False, allow_truncated=bool(mapping.index)
            )
        except DecodeError:
            # A whole frame fails only for a multiplexer value that the DBC does not have.
            error = BadReply if len(data) < self._message.length else NothingToRead
            raise error(
                f"it does not fit {self._message.name}. Check that the DBC is this device's"
            ) from None
        base = 0
        if mapping.index:
            index = raw.get(mapping.index)
            if not isinstance(index, int) or index < (mapping.first or 0):
                raise NothingToRead(f"its {mapping.index} is missing or below `first`. Check the mapping")
            base = (index - (mapping.first or 0)) * self._step
        values = []
        for name, count in raw.items():
            if name in self._slots and isinstance(count, int | float):
                slot, scale, offset, markers = self._slots[name]
                if count not in markers and (not slot.valid or raw.get(slot.valid) in mapping.valid_values):
                    values.append((base + slot.channel, round(count * scale + offset, 9)))
        return values


def _conversion(slot: Slot, mapping: Mapping) -> tuple[float, float]:
    """From the raw count: the DBC's own factor and offset, then the mapping's or the unit's."""
    unit = (slot.signal.unit or "").strip(" []()").lower()
    scale, offset = (5 / 9, -160 / 9) if FAHRENHEIT.fullmatch(unit) else UNITS.get(unit, (1.0, 0.0))
    if mapping.scale is not None:
        scale, offset = mapping.scale, 0.0
    return slot.signal.scale * scale, slot.signal.offset * scale + offset + mapping.offset


def _markers(slot: Slot, scale: float, offset: float, quantity: Quantity) -> set[int]:
    """The raw values that are no measurement: those that the DBC names so, and impossible extremes."""
    signal, (low, high) = slot.signal, POSSIBLE[quantity]
    half = 1 << min(max(signal.length - 1, 0), 63)
    ends = (-half, -1, half - 1) if signal.is_signed else (0, 2 * half - 1)
    named = {count for count, label in (signal.choices or {}).items() if NO_READING.search(str(label))}
    return named | {count for count in ends if not low <= count * scale + offset <= high}
