"""Finds, once, the signals of a DBC file that a mapping means, or says which name is wrong. No I/O."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cantools.database import Message, Signal

from bms.errors import ConfigError
from bms.schema import suggest
from drivers.can.settings import Mapping

NUMBER = "{n}"
MAX_NAMES_SHOWN = 10


@dataclass(frozen=True)
class Slot:
    """One value in one message. With an index, `channel` counts from that frame's first cell."""

    message: Message
    signal: Signal
    channel: int
    valid: str | None  # the signal that vouches for it


def find_slots(messages: Sequence[Message], mapping: Mapping) -> list[Slot]:
    if mapping.message is not None:
        names = {message.name for message in messages}
        if mapping.message not in names:
            raise ConfigError(f"no message is named {mapping.message!r}. {_offer(mapping.message, names)}")
        messages = [message for message in messages if message.name == mapping.message]
    if NUMBER in mapping.signal[0] and len(mapping.signal) == 1:
        found = _find(messages, mapping.signal[0])
        # With an index, `first` is the index's, and the numbers only put the frame's values in order.
        first = min(found) if mapping.index or mapping.first is None else mapping.first
        numbers = {number - first: number for number in found if number >= first}
        places = {channel: found[number] for channel, number in numbers.items()}
        valids = dict.fromkeys(places, mapping.valid[0] if mapping.valid else None)
    else:
        if any(NUMBER in name for name in mapping.signal + mapping.valid):
            raise ConfigError(f"{NUMBER} needs `signal` to be one name that has it. Or spell the names out.")
        if mapping.first is not None and not mapping.index:
            raise ConfigError(f"first needs an index, or {NUMBER} in `signal`. Remove it.")
        places = {channel: _find(messages, name)[0] for channel, name in enumerate(mapping.signal)}
        numbers = dict.fromkeys(places, 0)
        valids = {c: mapping.valid[c % len(mapping.valid)] if mapping.valid else None for c in places}
    slots = []
    for channel, (message, signal) in places.items():
        if mapping.index:
            _companion(message, mapping.index, 0)
        valid = valids[channel]
        slots.append(Slot(message, signal, channel, valid and _companion(message, valid, numbers[channel])))
    return slots


def signal_pattern(name: str) -> re.Pattern[str]:
    before, numbered, after = name.partition(NUMBER)
    return re.compile(re.escape(before) + (r"(\d{1,9})" if numbered else "()") + re.escape(after))


def _find(messages: Sequence[Message], name: str) -> dict[int, tuple[Message, Signal]]:
    """The signals of that name, by the number in place of {n}, padded with zeros or not; else under 0."""
    pattern = signal_pattern(name)
    found: dict[int, tuple[Message, Signal]] = {}
    for message in messages:
        for signal in message.signals:
            if match := pattern.fullmatch(signal.name):
                other, earlier = found.setdefault(int(match[1] or 0), (message, signal))
                if earlier is not signal:
                    raise ConfigError(
                        f"{name!r} is in both {other.name} and {message.name}. Choose one with `message`."
                    )
    if not found:
        names = {signal.name for message in messages for signal in message.signals}
        if NUMBER in name:
            names = {re.sub(r"\d+(?=\D*$)", NUMBER, known) for known in names}
        where = f" in {messages[0].name}" if len(messages) == 1 else ""
        raise ConfigError(f"no signal is named {name!r}{where}. {_offer(name, names)}")
    return found


def _companion(message: Message, name: str, number: int) -> str:
    """The full name of a signal that must come in the same frame."""
    found = _find([message], name).get(number if NUMBER in name else 0)
    if found is None:
        raise ConfigError(f"{message.name} has no {name!r} for {NUMBER} = {number}. Check `valid`.")
    return found[1].name


def _offer(name: str, known: set[str]) -> str:
    offer = suggest(name, known)
    few = 0 < len(known) <= MAX_NAMES_SHOWN
    return offer if few or offer.endswith("?") else "Look the name up in the file."
