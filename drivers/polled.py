"""Boards that answer requests: their settings, their pace, and their turn on the port."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import Field

from bms.hardware import Context, FrontEnd, Sample
from bms.schema import Schema
from drivers.asking import Asker, Parser, T
from drivers.extras import Extras
from drivers.line import Tap
from drivers.link import Link
from drivers.ports import Baud, Port
from drivers.readings import check_cell_count

TRIES = 3  # a dozing board may miss the first request, and noise may spoil another

Timeout = Annotated[float, Field(gt=0, le=60, description="Seconds to wait for each reply")]
Address = Annotated[int, Field(description="The board's number, as its maker counts; `--scan` finds it")]


class BoardSettings(Schema):
    port: Port
    baud: Baud = 9600
    # Together these are short enough that one lost frame does not trip a cycler on stale readings.
    period_s: float = Field(0.5, ge=0.01, le=3600, description="Seconds from one reading to the next")
    timeout_s: Timeout = 0.75


class BusSettings(BoardSettings):
    """Of boards that share a bus, where every time-out holds up the others."""

    timeout_s: Timeout = 0.55  # Seplos and PACE may take 0.5 s, once the request has gone out


class PolledBoard(FrontEnd):
    """Subclasses give `poll`, and `complete` if there is more to ask for."""

    Settings: ClassVar[type[Schema]] = BoardSettings
    board: ClassVar[str]  # its name in messages
    advice: ClassVar[str]  # what else to check when it is silent
    quiet_s: ClassVar[float] = 0.0  # the silence that it wants before a request
    # What a scan tries. It leaves out a board whose request is a write in form, unless told otherwise.
    rates: ClassVar[Sequence[int]] = (9600,)
    addresses: ClassVar[Sequence[int | None]] = (None,)
    writes_in_form: ClassVar[bool] = False

    def __init__(self, settings: BoardSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = settings.period_s
        address = getattr(settings, "address", None)
        name = f"{self.board} board" + ("" if address is None else f" at address {address}")
        self.tap = Tap(Link(settings.port, settings.baud, context.directory), name)
        self.asker = Asker(self.tap, settings.timeout_s, self.quiet_s, self.advice, self.check_line)
        self.extras = Extras(self.asker, context.clock)
        self._due = 0.0

    async def open(self) -> None:
        await self.tap.open()
        self._due = self.context.clock.now()

    async def close(self) -> None:
        await self.tap.close()

    async def read(self) -> Sample:
        clock = self.context.clock
        self._due = max(self._due, clock.now())
        await clock.sleep_until(self._due)
        self._due += self.period_s
        async with self.tap.turn():
            sample = replace(await self.poll(), time=clock.now())
            check_cell_count(len(sample.cell_voltages), self.context.cells)
            self.extras.missed = False
            return await self.complete(sample)

    @abstractmethod
    async def poll(self) -> Sample:
        """Ask for the current and the voltages of all the cells that the board has. `read` sets the time."""

    async def complete(self, sample: Sample) -> Sample:
        """Add what `extras` brings."""
        return sample

    def check_line(self) -> None:
        """Called before each request. It raises if none may be sent."""

    async def ask(self, what: str, request: bytes, parse: Parser[T]) -> T:
        return await self.asker.ask(what, [request] * TRIES, parse)
