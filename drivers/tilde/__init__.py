"""Seplos V2, PACE and Pylontech boards. It sends one read, and refuses a reply in another dialect."""

from functools import partial
from typing import ClassVar

from pydantic import Field

from bms.hardware import Sample
from drivers.polled import Address, BusSettings, PolledBoard
from drivers.ports import Baud
from drivers.tilde import codec, dialects

LAST_ADDRESS = 254  # 255 asks for every pack at once, in another layout


class TildeBoard(PolledBoard):
    dialect: ClassVar[dialects.Dialect]
    advice = "Check the address, and which of seplos-v2, pace and pylontech the board speaks."
    quiet_s = 0.01

    async def poll(self) -> Sample:
        request = codec.request(self.dialect, self.settings.address)
        parse = partial(codec.parse_measurements, dialect=self.dialect, address=self.settings.address)
        return await self.ask("its measurements", request, parse)


class SeplosV2(TildeBoard):
    """A Seplos V2 board."""

    class Settings(BusSettings):
        address: Address = Field(0, ge=0, le=LAST_ADDRESS)

    board, dialect = "Seplos V2", dialects.SEPLOS
    rates, addresses = (9600, 19_200), range(16)


class Pace(TildeBoard):
    """A PACE board, as in many makes of rack battery."""

    class Settings(BusSettings):
        address: Address = Field(1, ge=0, le=LAST_ADDRESS)

    board, dialect = "PACE", dialects.PACE
    addresses = (*range(1, 16), 0)


class Pylontech(TildeBoard):
    """A Pylontech module."""

    class Settings(BusSettings):
        baud: Baud = 115_200
        address: Address = Field(2, ge=0, le=LAST_ADDRESS)

    board, dialect = "Pylontech", dialects.PYLONTECH
    rates, addresses = (115_200, 9600), range(2, 18)
