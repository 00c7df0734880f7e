"""Seplos V3 boards, after the vendor's Modbus RTU protocol V0.1. It only ever sends reads."""

from dataclasses import replace
from functools import partial

from pydantic import Field

from bms.hardware import Protection, Sample
from drivers import modbus
from drivers.polled import Address, BusSettings, PolledBoard
from drivers.ports import Baud
from drivers.readings import from_decikelvins, from_millivolts, raised, words

# Each block's function, start and count.
TOTALS = (modbus.READ_INPUT, 0x1000, 0x11)
CELLS = (modbus.READ_INPUT, 0x1100, 0x1A)
EVENTS = (modbus.READ_COILS, 0x1200, 0x90)
CELL_SLOTS, CELL_SENSORS = 16, 4  # the four after those are reserved, and would pass for 0 °C
DISCHARGE_SWITCH, CHARGE_SWITCH = 0x78, 0x79
FLAGS = {  # by coil, from the block's start
    0x49: "cell overvoltage",
    0x4B: "cell undervoltage",
    0x4D: "pack overvoltage",
    0x4F: "pack undervoltage",
    0x51: "too hot to charge",
    0x53: "too cold to charge",
    0x55: "too hot to discharge",
    0x57: "too cold to discharge",
    0x59: "air too hot",
    0x5B: "air too cold",
    0x5D: "switches too hot",
    **dict.fromkeys((0x61, 0x62, 0x6A), "charge overcurrent"),
    **dict.fromkeys((0x64, 0x65, 0x6B), "discharge overcurrent"),
    **dict.fromkeys((0x66, 0x68), "short circuit"),
    0x88: "temperature sensor fault",
    0x89: "front-end fault",
    0x8A: "charge switch fault",
    0x8B: "discharge switch fault",
    0x8C: "cell voltages too far apart",
    0x8D: "open sense wire",
    0x8E: "internal fault",
    0x8F: "fire suppressor alarm",
}


def _find(heard: bytes, address: int, block: tuple[int, int, int]) -> bytes | None:
    function, _, count = block
    return modbus.find_reply(heard, address, function, count // 8 if block is EVENTS else 2 * count)


def parse_current(heard: bytes, address: int) -> float | None:
    data = _find(heard, address, TOTALS)
    return None if data is None else int.from_bytes(data[2:4], signed=True) / 100


def parse_cells(heard: bytes, address: int) -> Sample | None:
    if (data := _find(heard, address, CELLS)) is None:
        return None
    values = words(data)
    cells = max((cell + 1 for cell in range(CELL_SLOTS) if values[cell]), default=0)
    sensors = values[CELL_SLOTS : CELL_SLOTS + CELL_SENSORS]
    return Sample(0.0, from_millivolts(values[:cells]), None, from_decikelvins(sensors))


def parse_protection(heard: bytes, address: int) -> Protection | None:
    if (data := _find(heard, address, EVENTS)) is None:
        return None
    coils = int.from_bytes(data, "little")
    return Protection(
        raised(coils, FLAGS), *(bool(coils >> n & 1) for n in (CHARGE_SWITCH, DISCHARGE_SWITCH))
    )


class SeplosV3(PolledBoard):
    """A Seplos V3 board."""

    class Settings(BusSettings):
        baud: Baud = 19_200
        address: Address = Field(0, ge=0, le=127)  # 0 is a pack like any other, not a broadcast

    board = "Seplos V3"
    advice = "Check the address. Older boards need the driver seplos-v2."
    quiet_s = 0.02
    rates = (19_200,)
    addresses = range(16)

    async def poll(self) -> Sample:
        at = self.settings.address
        current = await self.ask(
            "its current", modbus.request(at, *TOTALS), partial(parse_current, address=at)
        )
        sample = await self.ask("its cells", modbus.request(at, *CELLS), partial(parse_cells, address=at))
        return replace(sample, current=current)

    async def complete(self, sample: Sample) -> Sample:
        at = self.settings.address
        request, parse = modbus.request(at, *EVENTS), partial(parse_protection, address=at)
        return replace(sample, protection=await self.extras.ask("its protection", request, parse))
