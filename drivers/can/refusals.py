"""Withholds every frame of an id while most of them are garbled: the few that pass do so by chance."""

from collections import deque

from drivers.can.decoder import Address

REMEMBERED = 16  # frames of each id: two lucky ones cannot sway it, and a mended sensor is soon believed


class Refusals:
    def __init__(self) -> None:
        self._recent: dict[Address, deque[bool]] = {}
        self._reasons: dict[Address, str] = {}

    def note(self, address: Address, reason: str | None) -> None:
        """A frame was refused for this reason, or with none was sound."""
        self._recent.setdefault(address, deque(maxlen=REMEMBERED)).append(reason is not None)
        if reason:
            self._reasons[address] = reason

    def trusts(self, address: Address) -> bool:
        recent = self._recent[address]
        return 2 * sum(recent) <= len(recent)

    @property
    def problem(self) -> str | None:
        return " ".join(why for address, why in self._reasons.items() if not self.trusts(address)) or None
