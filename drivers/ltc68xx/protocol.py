"""The LTC68xx's commands and registers, as bytes. No I/O.

A block whose PEC fails yields no data, and no command built here can turn a bleed switch on.
"""

import struct
from dataclasses import dataclass

BLOCK_BYTES = 8  # six of data, then their PEC
WORDS_PER_GROUP = 3
COUNTS_PER_VOLT = 10_000
CLEARED = b"\xff" * 6  # a register group after a clear; its PEC is good
FIRST_FAULT_CODE = 0xFF00  # from here up, a word is a fault code or "no result"
SELF_TEST_PATTERN = 0x9555


@dataclass(frozen=True)
class Part:
    cells: int
    gpios: int


PARTS = {"LTC6804": Part(12, 5), "LTC6811": Part(12, 5), "LTC6812": Part(15, 9), "LTC6813": Part(18, 9)}


@dataclass(frozen=True)
class Registers:
    """Where results land: the command that clears them, and those that read three words each."""

    clear: int
    groups: tuple[int, ...]


CELLS = Registers(clear=0x711, groups=(0x04, 0x06, 0x08, 0x0A, 0x09, 0x0B))
AUX = Registers(clear=0x712, groups=(0x0C, 0x0E, 0x0D, 0x0F))
REF2_WORD = 5  # in AUX, between GPIO5 and GPIO6


@dataclass(frozen=True)
class Conversion:
    code: int
    seconds: float  # for all channels, on the slowest part
    registers: Registers


# DCP is 0 in each: were a bleed switch on, it would pause for the measurement.
MEASURE_CELLS = {"7kHz": Conversion(0x360, 2343e-6, CELLS), "26Hz": Conversion(0x3E0, 0.201325, CELLS)}
MEASURE_AUX = Conversion(0x560, 3862e-6, AUX)
PULL_UP = Conversion(0x368, 2343e-6, CELLS)
PULL_DOWN = Conversion(0x328, 2343e-6, CELLS)
SELF_TEST = Conversion(0x327, 2343e-6, CELLS)


@dataclass(frozen=True)
class Configuration:
    """One configuration group, with the only contents that it is ever given."""

    write: int
    read: int
    data: bytes
    mask: bytes  # the bits that read back as written; others show pin levels

    def matches(self, data: bytes) -> bool:
        return not any(
            (got ^ sent) & mask for got, sent, mask in zip(data, self.data, self.mask, strict=True)
        )


# GPIO pull-downs off, the reference on, every bleed switch and the discharge timer off.
CONFIG_A = Configuration(0x01, 0x02, bytes.fromhex("FC0000000000"), bytes.fromhex("05000000FFFF"))
CONFIG_B = Configuration(0x24, 0x26, bytes.fromhex("0F0000000000"), bytes.fromhex("F00700000000"))


def configurations(part: Part) -> tuple[Configuration, ...]:
    return (CONFIG_A, CONFIG_B) if part.cells > 12 else (CONFIG_A,)


def pec(data: bytes) -> bytes:
    """The 15-bit packet error code, as its two bytes on the wire."""
    remainder = 0x0010
    for byte in data:
        remainder ^= byte << 7
        for _ in range(8):
            remainder = (remainder << 1 ^ (0x4599 if remainder & 0x4000 else 0)) & 0x7FFF
    return (remainder << 1).to_bytes(2, "big")


def command(code: int) -> bytes:
    head = code.to_bytes(2, "big")
    return head + pec(head)


def write_command(configuration: Configuration, ics: int) -> bytes:
    return command(configuration.write) + (configuration.data + pec(configuration.data)) * ics


def parse_blocks(reply: bytes, ics: int) -> list[bytes | None]:
    """Each IC's six bytes, the nearest IC first; None where they are missing or fail their PEC."""
    blocks = (reply[ic * BLOCK_BYTES : (ic + 1) * BLOCK_BYTES] for ic in range(ics))
    return [block[:6] if pec(block[:6]) == block[6:] else None for block in blocks]


def parse_words(data: bytes | None) -> list[int | None]:
    """A group's three results; None where there is none."""
    if data is None:
        return [None] * WORDS_PER_GROUP
    return [word if word < FIRST_FAULT_CODE else None for word in struct.unpack("<3H", data)]


def gpio_word(gpio: int) -> int:
    """Where in AUX the result of a GPIO, counted from 1, lands."""
    return gpio - 1 if gpio <= REF2_WORD else gpio
