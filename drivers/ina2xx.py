"""The current through a shunt on an INA226 or INA228, over Linux's I²C.

It writes no register: both chips convert continuously from power-on, so one that browns out needs nothing
set again. The registers agree with Rob Tillaart's libraries, Adafruit's INA228 and Zephyr's INA226 driver.
"""

import asyncio
import errno
from contextlib import closing, suppress
from dataclasses import dataclass
from statistics import fmean

from pydantic import Field

from bms.hardware import BadReply, Context, Disconnected, FrontEnd, NoAnswer, Sample
from bms.schema import Schema

TEXAS_INSTRUMENTS = 0x5449
CONFIG = 0x00
READS = 16  # in a period. One conversion takes 1 ms, and would catch an inverter's ripple at any phase.
LEAST_STEP_S = 0.005  # between those reads, so that each finds a new conversion
TIMEOUT_S = 2.0  # the kernel gives up on a transfer after 1 s


@dataclass(frozen=True)
class Chip:
    die: int
    maker_register: int  # the die's is the next
    mode_register: int
    converting: int  # the bits there that keep the shunt's voltage coming
    shunt_register: int
    shunt_bytes: int
    full_scale_v: float
    narrow: int = 0  # the bit in CONFIG that quarters the scale


CHIPS = (
    Chip(0x226, 0xFE, CONFIG, 0x0005, shunt_register=0x01, shunt_bytes=2, full_scale_v=0.08192),
    Chip(0x228, 0x3E, 0x01, 0xA000, shunt_register=0x04, shunt_bytes=3, full_scale_v=0.16384, narrow=0x10),
)


class Ina2xx(FrontEnd):
    """The current through a shunt on an INA226 or INA228."""

    class Settings(Schema):
        shunt_ohm: float = Field(ge=1e-6, le=100, description="The shunt's resistance", examples=[0.002])
        bus: int = Field(1, ge=0, le=1023, description="N in /dev/i2c-N")
        address: int = Field(0x40, ge=0x40, le=0x4F, description="As its pins A0 and A1 set it")
        period_s: float = Field(0.25, ge=0.01, le=3600, description="Seconds from one reading to the next")

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = settings.period_s
        self._where = f"address {settings.address:#x} on /dev/i2c-{settings.bus}"
        self._reads = min(READS, round(settings.period_s / LEAST_STEP_S))

    async def open(self) -> None:
        self._first = True
        with suppress(NoAnswer):  # a chip need not answer for a register that it lacks
            if await self._is(CHIPS[0]):
                self._chip = CHIPS[0]
                return
        if not await self._is(CHIPS[1]):
            raise BadReply(f"the device at {self._where} is no INA226 or INA228. Check the address.")
        self._chip = CHIPS[1]

    async def close(self) -> None:
        """The bus is open only during a transfer."""

    async def read(self) -> Sample:
        clock, chip = self.context.clock, self._chip
        reads, span_s = (1, 0.0) if self._first else (self._reads, self.period_s)
        start, shares, self._first = clock.now(), [], False
        for index in range(reads):
            await clock.sleep_until(start + span_s * (index + 1) / reads)
            shares.append(await self._share_of_scale())
        time = clock.now()
        narrow = await self._register(CONFIG) & chip.narrow
        converting = await self._register(chip.mode_register) & chip.converting == chip.converting
        # I²C has no checksum, and a data line that is stuck reads as next to no current.
        if not await self._is(chip):
            raise BadReply(f"the replies from {self._where} are garbled. Check the wires and their pull-ups.")
        if not converting:
            raise BadReply(f"another program has stopped the chip at {self._where}. Switch it off and on.")
        volts = fmean(shares) * chip.full_scale_v / (4 if narrow else 1)
        return Sample(time, current=volts / self.settings.shunt_ohm)

    async def _share_of_scale(self) -> float:
        size = self._chip.shunt_bytes
        raw = await self._transfer(self._chip.shunt_register, size)
        share = int.from_bytes(raw, signed=True) / (1 << 8 * size - 1)
        if abs(share) > 0.9999:
            raise BadReply(f"the chip at {self._where} is beyond its range. Check the shunt and its wires.")
        return share

    async def _is(self, chip: Chip) -> bool:
        maker, die = await self._register(chip.maker_register), await self._register(chip.maker_register + 1)
        return (maker, die >> 4) == (TEXAS_INSTRUMENTS, chip.die)

    async def _register(self, register: int) -> int:
        return int.from_bytes(await self._transfer(register, 2))

    async def _transfer(self, register: int, size: int) -> bytes:
        def transfer() -> bytes:
            from smbus2 import SMBus

            with closing(SMBus(self.settings.bus)) as bus:
                return bytes(bus.read_i2c_block_data(self.settings.address, register, size))

        try:
            async with asyncio.timeout(TIMEOUT_S):
                return await asyncio.to_thread(transfer)
        except ImportError:
            raise Disconnected("ina2xx needs smbus2: pip install 'multicell-bms[i2c]'") from None
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.EACCES, errno.EBUSY):
                raise Disconnected(
                    f"cannot open {self._where} ({error.strerror}). Check that I²C is enabled "
                    "(dtparam=i2c_arm=on, and the module i2c-dev), that this user is in the group i2c, "
                    "and that no kernel driver has the chip."
                ) from None
            raise NoAnswer(f"nothing answers at {self._where}. Check its power, SDA and SCL.") from None
