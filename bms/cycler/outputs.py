"""A load and a supply as one source of current.

One is switched on only after the other has said that it is off, and after `shut_down` neither ever is again.
"""

import asyncio
import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress

from bms.clock import Clock
from bms.cycler.meter import Meter
from bms.cycler.trips import Cause, Trip
from bms.errors import BmsError
from bms.hardware import Instrument, Output, Setpoint

ATTEMPTS_S = (1.0, 1.0, 2.0, 6.0)  # mostly short, so that a lost command is soon sent again
RETRY_S = 0.1  # keeps a refused connection from spinning
IDLE_PATIENCE_S = 2.0  # for an instrument that was last known to be off
SHOUT_S = 2.0  # between warnings that an output may be on
CLOSE_S = 3.0

ROLES = {-1: "load", 1: "supply"}


class Outputs:
    """Instruments are known by the sign of their current."""

    def __init__(self, by_sign: dict[int, Instrument], clock: Clock) -> None:
        self.by_sign = by_sign
        self.meters = {sign: Meter.of(instrument) for sign, instrument in by_sign.items()}
        self.period_s = min(one.period_s for one in self.by_sign.values())
        self._clock = clock
        self._active = 0
        self._maybe_on: set[int] = set()
        self._latched = False

    async def open(self) -> None:
        """Connect, and switch off whatever an earlier run left on."""
        for sign, instrument in self.by_sign.items():
            await instrument.open()
            if await instrument.is_on():
                self._maybe_on.add(sign)
            await self._switch_off(sign)

    async def close(self) -> None:
        for instrument in self.by_sign.values():
            with suppress(Exception):
                async with asyncio.timeout(CLOSE_S):
                    await instrument.close()

    async def rest(self) -> None:
        if self._active:
            await self._switch_off(self._active)

    async def drive(self, sign: int, setpoint: Setpoint, permit: Callable[[], None]) -> float | None:
        """Pass a current. Returns when it was switched on, or None if it was changed without a break.

        `permit` is called last before switching on, and raises to forbid it.
        """
        instrument = self.by_sign[sign]
        self._check_latch()
        if self._active == sign and await instrument.adjust(setpoint):
            return None
        await self.rest()
        await instrument.prepare(setpoint)
        await self._check_off(but=sign)
        permit()
        self._check_latch()
        self._active = sign
        self._maybe_on.add(sign)
        switched = self._clock.now()
        await instrument.switch_on()
        return switched

    async def poll(self) -> Output | None:
        """What the instrument that is on measures; None at rest. It also checks that the other is off."""
        await self._check_off(but=self._active)
        return await self.by_sign[self._active].measure() if self._active else None

    async def shut_down(self, shout: Callable[[str], None], patience_s: float | None = None) -> list[str]:
        """Switch everything off for good, each instrument on its own so that none waits for another.

        One that may be on is tried for ever, unless `patience_s` is given. Returns what is not confirmed.
        """
        self._latched = True
        signs = sorted(self.by_sign, key=lambda sign: sign not in self._maybe_on)
        distinct = {self.by_sign[sign].terminals: sign for sign in reversed(signs)}
        tries = [
            self._insist(sign, shout, patience_s or (math.inf if sign in self._maybe_on else IDLE_PATIENCE_S))
            for sign in signs
            if sign in distinct.values()
        ]
        return [problem for problem in await asyncio.gather(*tries) if problem]

    async def leaking_a(self) -> float:
        """The most that any instrument measures. One that cannot be asked counts for nothing."""
        currents = [0.0]
        for instrument in self.by_sign.values():
            with suppress(Exception):
                async with asyncio.timeout(CLOSE_S):
                    currents.append((await instrument.measure()).current_a)
        return max(currents, key=abs)

    async def _insist(self, sign: int, shout: Callable[[str], None], patience_s: float) -> str | None:
        start = time.monotonic()
        shout_at = start
        for attempt_s in itertools.cycle(ATTEMPTS_S):
            try:
                async with asyncio.timeout(attempt_s):
                    await self._switch_off(sign)
                return None
            except Exception as error:  # whatever it is, the answer is to try again
                why = str(error) if isinstance(error, BmsError) else f"{type(error).__name__}."
            problem = f"the {ROLES[sign]} ({self.by_sign[sign]}) IS NOT CONFIRMED OFF"
            if time.monotonic() - start >= patience_s:
                break
            if time.monotonic() >= shout_at:
                shout_at = time.monotonic() + SHOUT_S
                shout(f"DANGER: {problem}. SWITCH IT OFF BY HAND. Still trying. {why}")
            await asyncio.sleep(RETRY_S)
        return f"{problem}: {why}"

    async def _switch_off(self, sign: int) -> None:
        await self.by_sign[sign].switch_off()
        self._maybe_on.discard(sign)
        if self._active == sign:
            self._active = 0

    async def _check_off(self, but: int) -> None:
        spared = self.by_sign[but].terminals if but else None
        for sign, instrument in self.by_sign.items():
            if instrument.terminals != spared and await instrument.is_on():
                self._maybe_on.add(sign)
                raise Trip(
                    Cause.INSTRUMENT, f"the {ROLES[sign]} is on, though this run did not switch it on."
                )

    def _check_latch(self) -> None:
        if self._latched:
            raise Trip(Cause.INTERNAL, "a current was asked for after the outputs were shut down.")
