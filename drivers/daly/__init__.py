"""Daly boards with the 0xA5 protocol. It only sends reads, and refuses a sleeping board's echo."""

from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from bms.hardware import BadReply, Context, NoAnswer, Protection, Sample
from drivers.daly import codec
from drivers.polled import Address, BoardSettings, PolledBoard

RS485_HOST, UART_HOST = 0x40, 0x80  # of board 1, which may answer only one. Board 2 answers 0x41, and so on.


class DalySettings(BoardSettings):
    address: Address = Field(1, ge=1, le=32)
    charging: Literal["below", "above"] = Field(
        "below", description="Which side of its offset of 30000 the board's current is on when charging"
    )


class Daly(PolledBoard):
    """A Daly board that speaks the 0xA5 protocol."""

    Settings = DalySettings
    board = "Daly"
    advice = (
        "A sleeping Daly wakes only by current or its wake pin. Newer boards need the driver daly-modbus."
    )
    quiet_s = 0.03  # longer than a frame takes at 9600 baud, so that surplus frames have ended
    addresses = range(1, 17)

    def __init__(self, settings: DalySettings, context: Context) -> None:
        super().__init__(settings, context)
        self._host = RS485_HOST + settings.address - 1
        self._replies = codec.Replies(settings.address)
        self._counts: codec.Counts | None = None
        self._protection = Protection()

    async def open(self) -> None:
        await super().open()
        self._counts = None

    async def poll(self) -> Sample:
        self._counts = self._counts or await self._find_board()
        current = await self.ask("its current", self._request(codec.TOTALS), self._replies.current)
        parse = partial(self._replies.cell_voltages, cells=self._counts.cells)
        voltages = await self.ask("its cell voltages", self._request(codec.CELL_VOLTAGES), parse)
        if self.settings.charging == "above":
            current = 0.0 - current
        return Sample(0.0, voltages, current)

    async def complete(self, sample: Sample) -> Sample:
        ask, replies = self.extras.ask, self._replies
        if self._counts and self._counts.sensors:
            parse = partial(replies.temperatures, sensors=self._counts.sensors)
            degrees = await ask("its temperatures", self._request(codec.TEMPERATURES), parse, every_poll=True)
            sample = replace(sample, temperatures=degrees or ())
        # Either may come without the other.
        if switches := await ask("its switches", self._request(codec.STATE), replies.switches):
            self._protection = Protection(self._protection.flags, *switches)
        if (
            flags := await ask("its protection flags", self._request(codec.FAULTS), replies.flags)
        ) is not None:
            self._protection = replace(self._protection, flags=flags)
        return replace(sample, protection=self._protection) if switches or flags is not None else sample

    def _request(self, command: int) -> bytes:
        return codec.request(self._host, command)

    async def _find_board(self) -> codec.Counts:
        try:
            return await self.ask("its cell count", self._request(codec.COUNTS), self._replies.counts)
        except (NoAnswer, BadReply):
            if self.settings.address != 1:
                raise
        other = RS485_HOST + UART_HOST - self._host
        what = f"its cell count, as host {self._host:#x} and then as {other:#x}"
        counts = await self.ask(what, codec.request(other, codec.COUNTS), self._replies.counts)
        self._host = other
        return counts
