"""Turns any CAN frame into readings, nothing, or a `BadReply` that says why. No I/O but loading the DBC."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import can
from cantools.database import Message

from bms.errors import ConfigError
from bms.hardware import BadReply
from drivers.can.dbc import load_messages
from drivers.can.devices import DEVICES, LAST_STANDARD_ID, POSSIBLE, NothingToRead, Quantity, Values
from drivers.can.layout import Slot, find_slots
from drivers.can.protection import CHARGE_ON, DISCHARGE_ON, PYLONTECH, BitParser, Bits, parse_signals
from drivers.can.settings import CanSettings, Mapping, ProtectionMapping
from drivers.can.signals import SignalParser

MAX_TEMPERATURES = 1024  # more than any pack has; it bounds what a wild index can cost

Address = tuple[int, bool]  # a CAN id, and whether it has 29 bits
Reading = tuple[Quantity, int, float]


class Decoder:
    def __init__(self, settings: CanSettings, cells: int, directory: Path) -> None:
        self.parsers: dict[Address, list[tuple[Quantity, Callable[[bytes], Values]]]] = {}
        self._channels = {"voltages": cells, "current": 1, "temperatures": MAX_TEMPERATURES}
        self._bit_parsers: dict[Address, list[BitParser]] = {}
        messages = load_messages(directory / settings.dbc, settings.dbc_mappings()) if settings.dbc else []
        for quantity, mapping in settings.mappings().items():
            if mapping.device:
                device = DEVICES[mapping.device]
                can_id = device.can_id if mapping.can_id is None else mapping.can_id
                parse = partial(device.parse, can_id, byte_order=mapping.byte_order)  # type: ignore[call-arg]
                address = (can_id, can_id > LAST_STANDARD_ID)
                self.parsers.setdefault(address, []).append((quantity, parse))
                if device.flags:
                    self._bit_parsers[address] = [device.flags]
                continue
            try:
                self._add_signals(quantity, mapping, messages)
            except ConfigError as error:
                raise ConfigError(f"{quantity}: {settings.dbc}: {error}") from None
        if settings.protection:
            try:
                self._add_protection(settings.protection, messages)
            except ConfigError as error:
                raise ConfigError(f"protection: {settings.dbc}: {error}") from None
        self.addresses = {*self.parsers, *self._bit_parsers}

    def bits(self, frame: can.Message) -> Bits:
        """The flags and switches that a data frame tells of."""
        parsers = self._bit_parsers.get((frame.arbitration_id, frame.is_extended_id), ())
        return {name: bit for parse in parsers for name, bit in parse(_whole(frame)).items()}

    def decode(self, frame: can.Message) -> list[Reading]:
        """The frame's valid readings. A mapped frame that has none is refused with the reason."""
        parsers = self.parsers.get((frame.arbitration_id, frame.is_extended_id))
        if not parsers or frame.is_error_frame or frame.is_remote_frame:
            return []
        readings, reason = [], None
        for quantity, parse in parsers:
            low, high = POSSIBLE[quantity]
            for channel, value in parse(_whole(frame)):
                if channel >= self._channels[quantity]:
                    continue
                if low <= value <= high:
                    readings.append((quantity, channel, value))
                else:
                    reason = f"{value:g} is not possible for {quantity}. Check `scale` and `offset`"
        if readings:
            return readings
        if reason:
            raise BadReply(reason)
        raise NothingToRead("its values are marked invalid, or are of other cells. Check `valid` and `first`")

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
            parsers.append((quantity, SignalParser(message, own, mapping, quantity)))

    def _add_protection(self, protection: ProtectionMapping, messages: Sequence[Message]) -> None:
        if protection.device:
            for can_id, parse in PYLONTECH.items():
                self._bit_parsers.setdefault((can_id, False), []).append(parse)
        by_message: dict[Message, dict[str, str]] = {}
        named = [(CHARGE_ON, protection.charge_on), (DISCHARGE_ON, protection.discharge_on)]
        for switch, signal in [*named, *((None, flag) for flag in protection.flags)]:
            for slot in find_slots(messages, protection.mapping(signal)) if signal else ():
                by_message.setdefault(slot.message, {})[switch or slot.signal.name] = slot.signal.name
        for message, signals in by_message.items():
            parsers = self._bit_parsers.setdefault((message.frame_id, message.is_extended_frame), [])
            parsers.append(partial(parse_signals, message, signals))


def _whole(frame: can.Message) -> bytes:
    if len(frame.data) < frame.dlc:
        raise BadReply("it is cut short. Check the adapter and its cable")
    return bytes(frame.data)
