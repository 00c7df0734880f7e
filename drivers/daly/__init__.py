"""Daly boards with the 0xA5 protocol. It only sends reads, and refuses a sleeping board's echo."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeVar

from pydantic import Field

from bms.hardware import BadReply, Context, NoAnswer, Sample
from drivers.daly import codec
from drivers.polled import TRIES, BoardSettings, PolledBoard
from drivers.readings import check_cell_count

HOST_ADDRESSES = (0x40, 0x80)  # RS485 and UART; a board may answer only one
CLEAR_CURRENT_A = 1.0  # below this the board's direction flag is not to be relied on
CONTRADICTIONS = 5  # in a row, since the flag and the current are not read at the same instant
MISSES = 3  # in a row, after which an optional command is taken for unsupported
REST_S = 60.0  # between tries of such a command, as each costs a time-out

T = TypeVar("T")

log = logging.getLogger(__name__)


class DalySettings(BoardSettings):
    charging: Literal["below", "above"] = Field(
        "below", description="Which side of its offset of 30000 the board's current is on when charging"
    )


class Daly(PolledBoard):
    """A Daly board that speaks the 0xA5 protocol."""

    Settings = DalySettings
    board = "Daly"
    advice = "A sleeping Daly wakes only by current or its wake pin. Boards that speak Modbus never answer."
    quiet_s = 0.03  # longer than a frame takes at 9600 baud, so that surplus frames have ended

    def __init__(self, settings: DalySettings, context: Context) -> None:
        super().__init__(settings, context)
        self._address = HOST_ADDRESSES[0]
        self._counts: codec.Counts | None = None
        self._series = codec.Series()
        self._misses: dict[int, int] = {}
        self._rest_until: dict[int, float] = {}
        self._contradictions = 0

    async def open(self) -> None:
        await super().open()
        self._counts = None
        self._misses.clear()

    async def poll(self) -> Sample:
        if self._counts is None:
            self._counts = await self._find_board()
        cells, sensors = self._counts
        check_cell_count(cells, self.context.cells)
        temperatures = direction = None
        began = self.context.clock.now()
        if sensors:
            parse = partial(self._series.temperatures, sensors=sensors)
            temperatures = await self._optional(codec.TEMPERATURES, parse)
        # A second time-out in one poll would leave the cells stale.
        if self.context.clock.now() - began < self.settings.timeout_s:
            direction = await self._optional(codec.STATE, codec.parse_direction)
        # Current and voltages come last and together, because the estimator pairs them.
        current = await self.ask("its current", self._tries(codec.TOTALS), codec.parse_current)
        parse = partial(self._series.cell_voltages, cells=cells)
        voltages = await self.ask("its cell voltages", self._tries(codec.CELL_VOLTAGES), parse)
        if self.settings.charging == "above":
            current = 0.0 - current
        self._check_sign(current, direction or 0)
        return Sample(self.context.clock.now(), voltages, current, temperatures or ())

    def _tries(self, command: int, count: int = TRIES) -> list[bytes]:
        return [codec.request(self._address, command)] * count

    async def _find_board(self) -> codec.Counts:
        usual, other = sorted(HOST_ADDRESSES, key=lambda address: address != self._address)
        try:
            return await self.ask("its cell count", self._tries(codec.COUNTS), codec.parse_counts)
        except (NoAnswer, BadReply):
            what = f"its cell count, as host {usual:#x} and then as {other:#x}"
            counts = await self.ask(what, [codec.request(other, codec.COUNTS)] * TRIES, codec.parse_counts)
            self._address = other
            return counts

    async def _optional(self, command: int, parse: Callable[[bytes], T | None]) -> T | None:
        """An answer that the voltages and the current need not fail for."""
        now, misses = self.context.clock.now(), self._misses.get(command, 0)
        if misses >= MISSES and now < self._rest_until[command]:
            return None
        # What was answered last time is asked again at once, or a lost frame would leave it stale.
        tries = self._tries(command, 2 if self._misses.get(command) == 0 else 1)
        try:
            answer = await self.ask(f"command {command:#x}", tries, parse)
        except (NoAnswer, BadReply):
            self._misses[command], self._rest_until[command] = misses + 1, now + REST_S
            return None
        self._misses[command] = 0
        return answer

    def _check_sign(self, current: float, direction: int) -> None:
        if not direction or abs(current) < CLEAR_CURRENT_A:
            return
        self._contradictions = self._contradictions + 1 if current * direction < 0 else 0
        if self._contradictions == CONTRADICTIONS:
            log.warning(
                'The current of the Daly board on %s looks reversed, by its own state. Set charging = "%s".',
                self.link.port,
                "above" if self.settings.charging == "below" else "below",
            )
