"""Daly's H, K, M, S and "100 Balance" boards. It sends only the two reads that the vendor's app polls with.

The registers are as mapped by syssi/esphome-daly-bms, and the flags by patagonaa/esphome-daly-hkms-bms.
"""

from dataclasses import replace
from functools import partial

from pydantic import Field

from bms.hardware import BadReply, Protection, Sample
from drivers import modbus
from drivers.daly.codec import ZERO_CELSIUS, amperes_above_offset
from drivers.polled import Address, BusSettings, PolledBoard
from drivers.readings import celsius, from_millivolts, raised, words

ASKED_AT, ANSWERS_FROM = 0x80, 0x50  # plus the board's number
MEASUREMENTS, STATUS = range(0x00, 0x40), range(0x41, 0x7F)
SENSORS, CURRENT, CELL_COUNT, SENSOR_COUNT = 0x30, 0x39, 0x3C, 0x3D
CHARGE_SWITCH, DISCHARGE_SWITCH, ALARMS = 0x52, 0x53, range(0x6D, 0x74)
MOST_CELLS, MOST_SENSORS, NO_SENSOR = 48, 8, 255
# Bits count up through the alarm registers. Each of these begins a level of three bits.
LEVELS = {
    0: "cell overvoltage",
    3: "cell undervoltage",
    8: "cell voltages too far apart",
    11: "too hot to charge",
    16: "too cold to charge",
    19: "too hot to discharge",
    24: "too cold to discharge",
    27: "temperatures too far apart",
    32: "pack overvoltage",
    35: "pack undervoltage",
    40: "charge overcurrent",
    43: "discharge overcurrent",
    56: "switches too hot",
    59: "thermal runaway",
}
FLAGS = {
    **{first + bit: name for first, name in LEVELS.items() for bit in range(3)},
    **dict.fromkeys((22, 30), "switches too hot"),
    **dict.fromkeys((23, 31), "temperature sensor fault"),
    38: "short circuit",
    **dict.fromkeys((46, 47, *range(88, 104), 111), "internal fault"),
}


def request(address: int, registers: range) -> bytes:
    return modbus.request(ASKED_AT + address, modbus.READ_HOLDING, registers.start, len(registers))


def _find(heard: bytes, address: int, registers: range) -> dict[int, int] | None:
    data = modbus.find_reply(heard, ANSWERS_FROM + address, modbus.READ_HOLDING, 2 * len(registers))
    return None if data is None else dict(zip(registers, words(data), strict=True))


def parse_measurements(heard: bytes, address: int) -> Sample | None:
    if (values := _find(heard, address, MEASUREMENTS)) is None:
        return None
    if values[CELL_COUNT] > MOST_CELLS:
        raise BadReply("its cell count is impossible. Check that the driver fits the board.")
    sensors = (values[SENSORS + index] for index in range(min(values[SENSOR_COUNT], MOST_SENSORS)))
    return Sample(
        0.0,
        from_millivolts(values[cell] for cell in range(values[CELL_COUNT])),
        amperes_above_offset(values[CURRENT]),
        celsius(float((raw if raw < NO_SENSOR else 0) - ZERO_CELSIUS) for raw in sensors),
    )


def parse_protection(heard: bytes, address: int) -> Protection | None:
    if (values := _find(heard, address, STATUS)) is None:
        return None
    # A register that the firmware lacks reads as all ones.
    bits = sum(values[register] % 0xFFFF << 16 * index for index, register in enumerate(ALARMS))
    return Protection(raised(bits, FLAGS), bool(values[CHARGE_SWITCH]), bool(values[DISCHARGE_SWITCH]))


class DalyModbus(PolledBoard):
    """A Daly H, K, M, S or "100 Balance" board."""

    class Settings(BusSettings):
        address: Address = Field(1, ge=1, le=32)

    board = "Daly Modbus"
    advice = "A board that has been idle for an hour sleeps, and RS485 does not wake it. Check the address."
    quiet_s = 0.02
    addresses = range(1, 17)

    async def poll(self) -> Sample:
        address = self.settings.address
        parse = partial(parse_measurements, address=address)
        return await self.ask("its measurements", request(address, MEASUREMENTS), parse)

    async def complete(self, sample: Sample) -> Sample:
        address = self.settings.address
        parse = partial(parse_protection, address=address)
        return replace(
            sample, protection=await self.extras.ask("its protection", request(address, STATUS), parse)
        )
