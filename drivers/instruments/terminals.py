"""One output of an instrument, as any role sees it: its settings in the config, and what it measures."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import ClassVar, TypeVar

from pydantic import Field

from bms.errors import ConfigError
from bms.hardware import BadReply, Context, Driver
from bms.schema import Schema
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.dialect import Dialect, LineEnd
from drivers.ports import Baud, Port

T = TypeVar("T")


class TerminalsSettings(Schema):
    port: Port = Field(description="A serial port, /dev/usbtmc0, or socket://host:port")
    channel: int = Field(1, ge=1, description="Which output, on an instrument that has several")
    period_s: float = Field(0.5, ge=0.01, le=10, description="Seconds between polls; more delays a trip")
    baud: Baud | None = Field(None, description="Bits a second, if not the instrument's usual rate")
    line_end: LineEnd | None = Field(None, description='After a command; "\\n" for a Korad KA3005PS')
    pause_s: float | None = Field(None, ge=0, le=1, description="After a setting; 0.53 for slow Korad clones")
    timeout_s: float | None = Field(None, gt=0, le=10, description="How long to wait for a reply")


class Terminals(Driver):
    """Settings that share a name with a key of the dialect override it."""

    DIALECT: ClassVar[Dialect | None] = None  # None: the settings hold it
    settings: TerminalsSettings

    def __init__(self, settings: TerminalsSettings, context: Context) -> None:
        super().__init__(settings, context)
        given = {key: value for key, value in settings if value is not None}
        dialect: Dialect = self.DIALECT or given["dialect"]
        self.dialect = dialect.model_copy(update={k: given[k] for k in given.keys() & Dialect.model_fields})
        if settings.channel > dialect.channels:
            raise ConfigError(f"{settings.port}: channel must be at most {dialect.channels}.")
        self.period_s = settings.period_s
        self.connection = Connection.of(context, settings.port, self.dialect)

    def __str__(self) -> str:
        return str(self.connection.link)

    async def open(self) -> None:
        await self.connection.join(self)

    async def close(self) -> None:
        await self.connection.leave(self)

    @asynccontextmanager
    async def _turn(self, urgent: bool = False) -> AsyncIterator[None]:
        """The connection, with this output selected."""
        async with self.connection.turn(urgent):
            # A hand on the front panel may have selected another channel, so it is selected every time.
            if self.dialect.select:
                await self._send(self.dialect.select)
            yield

    async def _send(self, command: str) -> None:
        await self.connection.send(command.format(channel=self.settings.channel))

    async def _ask(self, query: str, read: Callable[[str], T], one_byte: bool = False) -> T:
        query = query.format(channel=self.settings.channel)
        reply = await self.connection.ask(query, one_byte)
        try:
            return read(reply)
        except ValueError as error:
            self.connection.doubtful = True
            raise BadReply(
                f"{self} answered {query} with {reply[:60]!a}, which is {error}. "
                "Check the driver's name, the baud rate and the cable."
            ) from None

    async def _voltage(self) -> float:
        return await self._ask(self.dialect.measure_voltage, lambda reply: replies.number(reply, "V"))

    async def _current(self) -> float:
        """Positive charges. A plain load reports what it sinks as positive."""
        amperes = await self._ask(self.dialect.measure_current, lambda reply: replies.number(reply, "A"))
        if self.dialect.load and not self.dialect.supply:
            amperes = 0.0 - amperes
        self.connection.currents[self.settings.channel] = amperes
        return amperes
