"""JK's PB series on RS485. It listens before it first asks, and sends nothing where a master is talking."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from pydantic import Field

from bms.hardware import BadReply, Context, NoAnswer, Sample
from drivers.jk_pb import codec
from drivers.polled import Address, BusSettings, PolledBoard
from drivers.ports import Baud
from drivers.pushed import PERIODS_MISSED
from drivers.readings import check_cell_count

ROUND_S = 4.5  # in which a master asks every board once
LISTEN_TIMEOUTS = 2  # before the first request. A master is never quiet for more than 0.7 s.
LEAST_TALK_BYTES = 8  # an adapter may make a stray byte or two as it opens
SLICE_S = 0.1  # of listening in one turn, so that other sources can join the line
BACKLOG_S = 1.0  # what has waited in the port for longer is no news


class JkPb(PolledBoard):
    """A JK PB ("inverter BMS") board."""

    class Settings(BusSettings):
        baud: Baud = 115_200
        address: Address = Field(1, ge=0, le=247)
        listen: bool = Field(False, description="Never send, even where no master is heard")

    board = "JK PB"
    advice = "Check the address on its DIP switches, and that the app has protocol 001 for this port."
    quiet_s = 0.12  # any sooner, and boards answer for each other
    rates, addresses, writes_in_form = (115_200,), range(1, 16), True

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._set_listening(True)  # the slower pace, until it is known

    @staticmethod
    def overhear(heard: bytes) -> dict[int | None, Sample]:
        return dict(codec.statuses(heard))

    async def open(self) -> None:
        await super().open()
        line = self.tap.line
        async with self.tap.turn():
            if self.settings.listen or self.settings.address == codec.MASTER:
                line.has_master = True
            elif line.has_master is None:
                line.has_master = await self._hears_talk()
        self._set_listening(bool(line.has_master))

    async def read(self) -> Sample:
        if not self._listening:
            return await super().read()
        sample = await self._listen()
        check_cell_count(len(sample.cell_voltages), self.context.cells)
        return replace(sample, time=self.context.clock.now())

    async def poll(self) -> Sample:
        parse = partial(codec.parse_status, address=self.settings.address)
        return await self.ask("its status", codec.request(self.settings.address), parse)

    def check_line(self) -> None:
        line = self.tap.line
        if line.has_master or codec.shows_master(self.tap.overheard, line.sent):
            line.has_master = True
            raise NoAnswer(f"a master is talking on {self.tap.link}, so the driver goes over to listening.")
        self.tap.overheard = self.tap.overheard[-len(codec.request(0)) :]

    def _set_listening(self, listening: bool) -> None:
        self._listening = listening
        self.period_s = max(self.settings.period_s, ROUND_S if listening else 0)

    async def _hears_talk(self) -> bool:
        now = self.tap.line.loop.time
        deadline = now() + LISTEN_TIMEOUTS * self.settings.timeout_s
        with suppress(NoAnswer):
            while len(self.tap.overheard) < LEAST_TALK_BYTES:
                await self.tap.read(deadline - now())
        return len(self.tap.overheard) >= LEAST_TALK_BYTES

    async def _listen(self) -> Sample:
        tap, now = self.tap, self.tap.line.loop.time
        began, wait_s = now(), PERIODS_MISSED * self.period_s
        tap.overheard = parsed = b""
        while now() < began + wait_s:
            async with tap.turn():
                if now() - tap.line.read_at > BACKLOG_S:
                    tap.line.link.discard()
                if tap.overheard == parsed:  # or else another source has just read for us all
                    with suppress(NoAnswer):
                        await tap.read(SLICE_S)
            if sample := codec.parse_status(tap.overheard, self.settings.address):
                tap.silent = False
                return sample
            tap.overheard = parsed = tap.overheard[-codec.REPLY_BYTES :]
        tap.silent = True
        tried = f"listened for the {tap.board} on {tap.link} for {wait_s:g} s"
        if parsed:
            raise BadReply(f"{tried}, but its status was not among what came. {self.advice}")
        raise NoAnswer(f"{tried}, and nothing came. Check the baud rate, the wiring and the master.")
