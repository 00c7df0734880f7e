"""Keeps track of open sense wires. A loose input floats at a plausible voltage, so its cells are withheld."""

import math
from collections.abc import Sequence

from drivers.ltc68xx import analog, protocol
from drivers.ltc68xx.chain import REFERENCE_START_S, Chain
from drivers.ltc68xx.settings import LtcSettings

PULL_TRANSFERS = 8  # besides its conversions: the clear, its check and six groups


class SenseWires:
    def __init__(self, chain: Chain, wiring: list[list[int]], settings: LtcSettings) -> None:
        self._chain = chain
        self._wiring = wiring
        self._settings = settings
        self._open: list[set[int]] = [set() for _ in wiring]  # each IC's taps, 0 below its first cell
        self._firsts = [sum(map(len, wiring[:ic])) for ic in range(len(wiring))]
        self._due = -math.inf
        self._last_volts: Sequence[float] = ()

    def check_s(self, transfer_s: float) -> float:
        """Roughly how long a check holds a scan back."""
        runs = self._settings.open_wire_runs
        pull_s = (PULL_TRANSFERS + runs) * transfer_s + runs * (protocol.PULL_UP.seconds + REFERENCE_START_S)
        return 2 * pull_s if self._settings.open_wire_period_s else 0.0

    def check_soon(self) -> None:
        self._due = -math.inf

    async def check(self, now: float, volts: Sequence[float]) -> list[int] | None:
        """The chain's open taps, if a check is due or a cell has just leapt or come back; else None."""
        suspect = any(
            abs(new - old) > analog.OPEN_WIRE_V or (math.isnan(old) and not math.isnan(new))
            for new, old in zip(self.mask(volts), self._last_volts, strict=False)
        )
        checking = self._settings.open_wire_period_s > 0 and (suspect or now >= self._due)
        if checking:
            await self._check()
            self._due = now + self._settings.open_wire_period_s
        self._last_volts = self.mask(volts)
        if not checking:
            return None
        return sorted(
            {first + tap for first, taps in zip(self._firsts, self._open, strict=True) for tap in taps}
        )

    def mask(self, volts: Sequence[float]) -> list[float]:
        """`volts`, with NaN for the cells on both sides of each open tap."""
        masked = list(volts)
        for first, words, taps in zip(self._firsts, self._wiring, self._open, strict=True):
            for cell in range(len(words)):
                if cell in taps or cell + 1 in taps:
                    masked[first + cell] = math.nan
        return masked

    async def _check(self) -> None:
        found = await self._pull()
        if found != self._open:
            # A load step between the two pulls looks like an open wire, but not twice over.
            again = await self._pull()
            self._open = [
                (first & second) | (known & (first | second))
                for known, first, second in zip(self._open, found, again, strict=True)
            ]

    async def _pull(self) -> list[set[int]]:
        runs = self._settings.open_wire_runs
        ups = await self._chain.measure(protocol.PULL_UP, self._wiring, runs)
        downs = await self._chain.measure(protocol.PULL_DOWN, self._wiring, runs)
        return [
            # With a reading lost, a wire known to be open stays so.
            analog.open_taps(up, down) | (known if any(map(math.isnan, up + down)) else set())
            for known, up, down in zip(self._open, ups, downs, strict=True)
        ]
