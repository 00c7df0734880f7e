"""Turns any CAN frame into readings, nothing, or a `BadReply` that says why. No I/O but loading the DBC."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import can
from cantools.database import Message

from bms.errors import ConfigError
from bms.hardware import BadReply
from drivers.can.dbc import load_messages
from drivers.can.devices import DEVICES, Quantity, Values
from drivers.can.layout import Slot, find_slots
from drivers.can.settings import CanSettings, Mapping
from drivers.can.signals import SignalParser

LAST_STANDARD_ID = 0x7FF
MAX_TEMPERATURES = 1024  # more than any pack has; it bounds what a wild index can cost
# Outside these, a value is a "no reading" code or wrongly scaled. A dead or overcharged cell is inside.
POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "voltages": (0.0, 6.0),
    "current": (-20_000.0, 20_000.0),
    "temperatures": (-100.0, 300.0),
}

Address = tuple[int, bool]  # a CAN id, and whether it has 29 bits
Reading = tuple[Quantity, int, float]


class Decoder:
    def __init__(self, settings: CanSettings, cells: int, directory: Path) -> None:
        self.parsers: dict[Address, list[tuple[Quantity, Callable[[bytes], Values]]]] = {}
        self._channels = {"voltages": cells, "current": 1, "temperatures": MAX_TEMPERATURES}
        messages = load_messages(directory / settings.dbc) if settings.dbc else []
        for quantity, mapping in settings.mappings().items():
            if mapping.device:
                device = DEVICES[mapping.device]
                can_id = device.can_id if mapping.can_id is None else mapping.can_id
                parse = partial(device.parse, can_id, byte_order=mapping.byte_order)  # type: ignore[call-arg]
                self.parsers.setdefault((can_id, can_id > LAST_STANDARD_ID), []).append((quantity, parse))
                continue
            try:
                self._add_signals(quantity, mapping, messages)
            except ConfigError as error:
                raise ConfigError(f"{quantity}: {settings.dbc}: {error}") from None

    def decode(self, frame: can.Message) -> list[Reading]:
        """The frame's valid readings. A mapped frame that has none is refused with the reason."""
        parsers = self.parsers.get((frame.arbitration_id, frame.is_extended_id))
        if not parsers or frame.is_error_frame or frame.is_remote_frame:
            return []
        if len(frame.data) < frame.dlc:
            raise BadReply("it is cut short. Check the adapter and its cable")
        readings, reason = (
            [],
            "its values are marked invalid, or are of other cells. Check `valid` and `first`",
        )
        for quantity, parse in parsers:
            low, high = POSSIBLE[quantity]
            for channel, value in parse(bytes(frame.data)):
                if channel >= self._channels[quantity]:
                    continue
                if low <= value <= high:
                    readings.append((quantity, channel, value))
                else:
                    reason = f"{value:g} is not possible for {quantity}. Check `scale` and `offset`"
        if not readings:
            raise BadReply(reason)
        return readings

    def _add_signals(self, quantity: Quantity, mapping: Mapping, messages: Sequence[Message]) -> None:
        slots = find_slots(messages, mapping)
        if quantity == "current" and (len(slots) != 1 or mapping.index):
            raise ConfigError("the current is one signal, with no index. Name just that.")
        if quantity == "voltages" and not mapping.index:
            cells = self._channels[quantity]
            if missing := set(range(cells)) - {slot.channel for slot in slots}:
                raise ConfigError(
                    f"no signal for cell {min(missing) + 1} of {cells}. Check `signal`, `first` and `cells`."
                )
        by_message: dict[Message, list[Slot]] = {}
        for slot in slots:
            by_message.setdefault(slot.message, []).append(slot)
        for message, own in by_message.items():
            parsers = self.parsers.setdefault((message.frame_id, message.is_extended_frame), [])
            parsers.append((quantity, SignalParser(message, own, mapping)))
