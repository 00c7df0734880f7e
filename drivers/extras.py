"""Asks for what a sample can do without, such as protection flags, and keeps that from costing readings."""

import logging
import math
from dataclasses import dataclass

from bms.clock import Clock
from bms.hardware import BadReply, NoAnswer
from drivers.asking import Asker, Parser, T

SHARED_S = 4.0  # between two askings on a shared line, where four packs must each be read every 2 s
MISSES = 3  # in a row, after which a request is taken for unsupported
REST_S = 60.0  # between tries of such a request, as each costs a time-out
AFTER_MISS_S = 2.0  # on a shared line, before another request is risked that may go unanswered

log = logging.getLogger(__name__)


@dataclass
class _Record:
    due: float = -math.inf
    misses: int = 0
    answered: bool = False  # the last time


class Extras:
    def __init__(self, asker: Asker, clock: Clock) -> None:
        self.missed = False  # in this poll. A second time-out would leave the cells stale.
        self._asker, self._clock = asker, clock
        self._records: dict[str, _Record] = {}

    async def ask(self, what: str, request: bytes, parse: Parser[T], every_poll: bool = False) -> T | None:
        """The answer, or None if it is not due or does not come."""
        tap, line = self._asker.tap, self._asker.tap.line
        record, now = self._records.setdefault(what, _Record()), self._clock.now()
        too_soon = (
            not (record.answered or tap.is_alone) and line.loop.time() < line.extra_missed_at + AFTER_MISS_S
        )
        if self.missed or too_soon or now < record.due:
            return None
        # The first wait differs from board to board, so that they do not all ask in the same round.
        share = 1 if record.answered else 1 + line.taps.index(tap) / len(line.taps)
        record.due = now if every_poll or tap.is_alone else now + share * SHARED_S
        try:
            # What was answered last time is asked again at once, or a lost frame would leave it stale.
            answer = await self._asker.ask(what, [request] * (1 + (record.answered and tap.is_alone)), parse)
        except (NoAnswer, BadReply):
            self.missed, tap.silent, line.extra_missed_at = True, False, line.loop.time()
            record.answered, record.misses = False, record.misses + 1
            if record.misses >= MISSES:
                record.due = now + REST_S
            if record.misses == MISSES:
                log.warning(
                    "The %s on %s does not tell %s. The rest is still read.", tap.board, tap.link, what
                )
            return None
        record.answered, record.misses = True, 0
        return answer
