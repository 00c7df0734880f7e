"""A line of text for each reading, for home-made boards: `$BMS V=3.301,3.298 I=-0.70 T=24.5*CHECKSUM`.

A line is taken whole or not at all. Other text, such as debugging output, is skipped.
"""

import math
import re
from functools import reduce
from operator import xor

from pydantic import Field

from bms.hardware import BadReply, Protection, Sample
from drivers.readings import MAX_CELL_V, cell_volts, celsius, check_cell_count
from drivers.talkers import StreamDecoder, Talker, TalkerSettings

MARKER = b"$BMS"
MAX_LINE_BYTES = 8192  # a thousand cells
MAX_FAULTS = 32
NUMBER = re.compile(rb"[-+]?(\d{1,9}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")
NO_READING = (b"", b"nan", b"-nan", b"inf", b"-inf", b"ovf")  # what C and Arduino print for one

Fields = dict[bytes, list[float]]


def _number(text: bytes) -> float:
    if text.lower() in NO_READING:
        return math.nan
    if not NUMBER.fullmatch(text):
        raise BadReply(f"{text[:20].decode('latin-1')!a} is not a number. Print numbers like -3.301.")
    return float(text)


def parse_fields(text: bytes, cells: int | None) -> Fields:
    """The values by key, from what stands between the marker and the checksum."""
    fields: Fields = {}
    for field in re.sub(rb",[ \t]+(?![VITP]=)", b",", text).split():
        key, equals, values = field.partition(b"=")
        if key not in (b"V", b"I", b"T", b"P") or not equals or key in fields:
            raise BadReply("a field is unknown or repeated. Send V=, I=, T= and P=, each once at most.")
        fields[key] = [_number(value) for value in values.split(b",")]
    if not fields:
        raise BadReply("a line has no fields. Send V=, I= or T=.")
    if len(fields.get(b"I", ())) > 1:
        raise BadReply("I= has several values. Send one, with a decimal point.")
    if b"P" in fields and not (2 <= len(fields[b"P"]) <= 2 + MAX_FAULTS and set(fields[b"P"][:2]) <= {0, 1}):
        raise BadReply(
            f"P= needs 1 or 0 for each of the two switches, then at most {MAX_FAULTS} fault codes."
        )
    if b"V" in fields:
        check_cell_count(len(fields[b"V"]), len(fields[b"V"]) if cells is None else cells)
        if all(value >= MAX_CELL_V for value in fields[b"V"]):
            raise BadReply("V= is too high for cells. Send each cell's own voltage, in volts.")
    return fields


def _sample(fields: Fields) -> Sample:
    (current,) = fields.get(b"I", [math.nan])
    protection = None
    if b"P" in fields:
        charge_on, discharge_on, *codes = fields[b"P"]
        flags = tuple(f"fault {code:g}" for code in codes if not math.isnan(code))
        protection = Protection(flags, bool(charge_on), bool(discharge_on))
    voltages, temperatures = cell_volts(fields.get(b"V", ())), celsius(fields.get(b"T", ()))
    return Sample(
        0.0, voltages, None if math.isnan(current) else current, temperatures, protection=protection
    )


class Decoder(StreamDecoder):
    """With `cells` as None, it takes any number."""

    def __init__(self, cells: int | None, require_checksum: bool = False) -> None:
        self._cells = cells
        self._has_checksums = require_checksum

    def feed(self, data: bytes) -> Sample | None:
        *lines, tail = re.split(rb"[\r\n]", self.tail + data)
        self.tail = tail[-MAX_LINE_BYTES:]
        fields: Fields = {}
        for line in lines:
            _, marker, text = line[-MAX_LINE_BYTES:].rpartition(MARKER)
            try:
                if marker:
                    fields |= parse_fields(self._checked(text), self._cells)
            except BadReply as error:
                self.refusal = error
        return _sample(fields) if fields else None

    def _checked(self, line: bytes) -> bytes:
        """Once a board has sent a checksum, a line without one has been cut short."""
        text, star, checksum = line.partition(b"*")
        if star or self._has_checksums:
            if checksum.strip().upper().zfill(2) != b"%02X" % reduce(xor, MARKER[1:] + text) or not checksum:
                raise BadReply("a checksum is wrong or missing. Check the cable and the board's firmware.")
            self._has_checksums = True
        return text


class SerialLines(Talker):
    """A home-made board that prints a line of text for each reading."""

    class Settings(TalkerSettings):
        require_checksum: bool = Field(False, description="Refuse lines without a checksum, from the first")

    rates = (115_200, 9600)
    unrecognised = "no whole line began with $BMS. Check the baud rate and firmware."

    @staticmethod
    def overhear(heard: bytes) -> dict[int | None, Sample]:
        return {None: sample} if (sample := Decoder(None).feed(heard)) else {}

    def decoder(self) -> Decoder:
        return Decoder(self.context.cells, self.settings.require_checksum)
