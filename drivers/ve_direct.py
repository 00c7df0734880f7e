"""The current of a Victron SmartShunt or BMV, from its VE.Direct text (protocol 3.33). It only listens."""

import re

from bms.hardware import BadReply, Protection, Sample
from drivers.ports import Baud
from drivers.readings import celsius, raised
from drivers.talkers import StreamDecoder, Talker, TalkerSettings

MAX_BLOCK_BYTES = 4096  # a block has some 300
END = re.compile(rb"\r\nChecksum\t.", re.DOTALL)  # its value is one raw byte, of any kind
HEX_MESSAGE = re.compile(rb":[0-9A-F]+\n")  # may come anywhere, and is no part of the sum
NUMBER = re.compile(rb"-?\d{1,9}")
# The product ids of BMVs and SmartShunts, since a solar charger sends its current too.
MONITORS = {*range(0x203, 0x206), *range(0xA380, 0xA384), *range(0xA389, 0xA38F), *range(0xC030, 0xC039)}
FLAGS = {  # the others are about its own SoC and a starter battery
    0: "pack undervoltage",
    1: "pack overvoltage",
    5: "cells too cold",
    6: "cells too hot",
    7: "midpoint voltage off",
}


def parse_block(block: bytes) -> Sample | None:
    """None for one with no current, such as the block of history."""
    fields = dict(line.partition(b"\t")[::2] for line in block[:-1].split(b"\r\n"))
    numbers = {label: int(value) for label, value in fields.items() if NUMBER.fullmatch(value)}
    if b"I" not in numbers or b"PID" not in fields:
        return None
    if not re.fullmatch(rb"0x[0-9A-Fa-f]{1,8}", fields[b"PID"]) or int(fields[b"PID"], 16) not in MONITORS:
        raise BadReply("it is no SmartShunt or BMV, so its current is not the battery's. Check the port.")
    if numbers.get(b"MON"):
        raise BadReply("it meters a single load or source. Set it to be a battery monitor in VictronConnect.")
    return Sample(
        0.0,
        current=numbers[b"I"] / 1000,
        temperatures=celsius([float(numbers[b"T"])] if b"T" in numbers else []),
        protection=Protection(raised(numbers.get(b"AR", 0), FLAGS)),
    )


class Decoder(StreamDecoder):
    def feed(self, data: bytes) -> Sample | None:
        rest, sample = HEX_MESSAGE.sub(b"", self.tail + data), None
        while end := END.search(rest):
            # A block that was cut lacks the PID, with which each of measurements begins.
            block, rest = (
                rest[max(0, rest.rfind(b"\r\nPID\t", 0, end.start())) : end.end()],
                rest[end.end() :],
            )
            try:
                if sum(block) % 256 == 0:
                    sample = parse_block(block) or sample
            except BadReply as error:
                self.refusal = error
        self.tail = rest[-MAX_BLOCK_BYTES:]
        return sample


class VeDirect(Talker):
    """The current of a Victron SmartShunt or BMV."""

    class Settings(TalkerSettings):
        baud: Baud = 19_200

    rates = (19_200,)
    unrecognised = "no intact block had a current. Check the baud rate, the cable and the device."

    @staticmethod
    def overhear(heard: bytes) -> dict[int | None, Sample]:
        return {None: sample} if (sample := Decoder().feed(heard)) else {}

    def decoder(self) -> Decoder:
        return Decoder()
