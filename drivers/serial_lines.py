"""A line of text for each reading, for home-made boards: `$BMS V=3.301,3.298 I=-0.70 T=24.5*CHECKSUM`.

A line is taken whole or not at all. Other text, such as debugging output, is skipped.
"""

import asyncio
import logging
import math
import re
from contextlib import suppress
from functools import reduce
from operator import xor

from pydantic import Field

from bms.hardware import BadReply, Context, FrontEnd, NoAnswer, Sample
from drivers.link import Link
from drivers.ports import Baud, Port
from drivers.pushed import PushedSettings
from drivers.readings import MAX_CELL_V, cell_volts, celsius, check_cell_count

MARKER = b"$BMS"
MAX_LINE_BYTES = 8192  # a thousand cells
NUMBER = re.compile(rb"[-+]?(\d{1,9}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?")
NO_READING = (b"", b"nan", b"-nan", b"inf", b"-inf", b"ovf")  # what C and Arduino print for one

Fields = dict[bytes, list[float]]

log = logging.getLogger(__name__)


def _number(text: bytes) -> float:
    if text.lower() in NO_READING:
        return math.nan
    if not NUMBER.fullmatch(text):
        raise BadReply(f"{text[:20].decode('latin-1')!a} is not a number. Print numbers like -3.301.")
    return float(text)


def parse_fields(text: bytes, cells: int) -> Fields:
    """The values by key, from what stands between the marker and the checksum."""
    fields: Fields = {}
    for field in re.sub(rb",[ \t]+(?![VIT]=)", b",", text).split():
        key, equals, values = field.partition(b"=")
        if key not in (b"V", b"I", b"T") or not equals or key in fields:
            raise BadReply("a field is unknown or repeated. Send V=, I= and T=, each once at most.")
        fields[key] = [_number(value) for value in values.split(b",")]
    if not fields:
        raise BadReply("a line has no fields. Send V=, I= or T=.")
    if len(fields.get(b"I", ())) > 1:
        raise BadReply("I= has several values. Send one, with a decimal point.")
    if b"V" in fields:
        check_cell_count(len(fields[b"V"]), cells)
        if all(value >= MAX_CELL_V for value in fields[b"V"]):
            raise BadReply("V= is too high for cells. Send each cell's own voltage, in volts.")
    return fields


class Decoder:
    """Turns bytes, cut anywhere, into the newest value of each field."""

    def __init__(self, cells: int, require_checksum: bool = False) -> None:
        self.refusal: BadReply | None = None  # why a line was last dropped
        self._cells = cells
        self._tail = b""
        self._has_checksums = require_checksum

    def forget(self) -> None:
        """Bytes were lost, so the line under way must not be joined to what comes next."""
        self._tail = b""

    def feed(self, data: bytes) -> Fields:
        *lines, tail = re.split(rb"[\r\n]", self._tail + data)
        self._tail = tail[-MAX_LINE_BYTES:]
        fields: Fields = {}
        for line in lines:
            _, marker, text = line[-MAX_LINE_BYTES:].rpartition(MARKER)
            try:
                if marker:
                    fields |= parse_fields(self._checked(text), self._cells)
            except BadReply as error:
                self.refusal = error
        return fields

    def _checked(self, line: bytes) -> bytes:
        """Once a board has sent a checksum, a line without one has been cut short."""
        text, star, checksum = line.partition(b"*")
        if star or self._has_checksums:
            if checksum.strip().upper().zfill(2) != b"%02X" % reduce(xor, MARKER[1:] + text) or not checksum:
                raise BadReply("a checksum is wrong or missing. Check the cable and the board's firmware.")
            self._has_checksums = True
        return text


class LinesSettings(PushedSettings):
    port: Port
    baud: Baud = 115_200
    require_checksum: bool = Field(False, description="Refuse lines without a checksum, from the first")


class SerialLines(FrontEnd):
    """A home-made board that prints a line of text for each reading."""

    Settings = LinesSettings

    def __init__(self, settings: LinesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.period_s = settings.period_s
        self._link = Link(settings.port, settings.baud, context.directory)
        self._warned = False

    async def open(self) -> None:
        await self._link.open()
        self._decoder = Decoder(self.context.cells, self.settings.require_checksum)
        self._last_read = asyncio.get_running_loop().time()

    async def close(self) -> None:
        await self._link.close()

    async def read(self) -> Sample:
        loop = asyncio.get_running_loop()
        if loop.time() - self._last_read > self.period_s:  # what has waited in the port is no longer news
            self._link.discard()
            self._decoder.forget()
        deadline, heard = loop.time() + self.settings.silence_s, False
        with suppress(NoAnswer):
            while (left := deadline - loop.time()) > 0:
                fields, heard = self._decoder.feed(await self._link.read(left)), True
                if fields:
                    self._last_read = loop.time()
                    self._tell_of_refusal()
                    return self._sample(fields)
        tried = f"listened to {self._link} for {self.settings.silence_s:g} s"
        if self._decoder.refusal:
            raise BadReply(f"{tried}, but {self._decoder.refusal}")
        if heard:
            raise BadReply(f"{tried}, but no whole line began with $BMS. Check the baud rate and firmware.")
        raise NoAnswer(f"{tried}, and nothing came. Check the board's power, the wiring and the baud rate.")

    def _tell_of_refusal(self) -> None:
        """Good lines of current would otherwise hide why those of the voltages are all dropped."""
        if self._decoder.refusal and not self._warned:
            self._warned = True
            log.warning("Dropped a line from %s: %s", self._link.port, self._decoder.refusal)
        self._decoder.refusal = None

    def _sample(self, fields: Fields) -> Sample:
        (current,) = fields.get(b"I", [math.nan])
        return Sample(
            self.context.clock.now(),
            cell_volts(fields.get(b"V", ())),
            None if math.isnan(current) else current,
            celsius(fields.get(b"T", ())),
        )
