"""Gathers frames into samples, in memory that does not grow with their number. No I/O.

The current is their mean, so that no charge is lost between samples. Other channels keep their latest value.
"""

import math

import can

from bms.hardware import BadReply, Sample
from drivers.can.decoder import Address, Decoder
from drivers.can.devices import NothingToRead
from drivers.can.protection import Bits, as_protection
from drivers.can.refusals import Refusals

MAX_IDS_SHOWN = 8


class Batch:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._refusals = Refusals()
        self._bits: Bits = {}  # kept from sample to sample, since flags and switches may come apart
        self.clear()

    def clear(self) -> None:
        """Start the next sample."""
        self.time: float | None = None  # of the latest reading; None while there is none
        self._voltages: dict[int, float] = {}
        self._temperatures: dict[int, float] = {}
        self._current_sum, self._currents = 0.0, 0
        self._has_bits = False
        self._refusal: str | None = None
        self._others: set[Address] = set()
        self._errors = 0

    def add(self, frame: can.Message, time: float) -> None:
        address = (frame.arbitration_id, frame.is_extended_id)
        if frame.is_error_frame:
            self._errors += 1
        elif address in self._decoder.addresses and not frame.is_remote_frame:
            self._add_mapped(frame, address, time)
        elif len(self._others) < MAX_IDS_SHOWN:
            self._others.add(address)

    def sample(self) -> Sample | None:
        if self.time is None:
            return None
        return Sample(
            self.time,
            _listed(self._voltages),
            round(self._current_sum / self._currents, 9) if self._currents else None,
            _listed(self._temperatures),
            protection=as_protection(self._bits) if self._has_bits else None,
            problem=self._refusals.problem,
        )

    def why_empty(self) -> str:
        if refusal := self._refusals.problem or self._refusal:
            return refusal
        wanted = _spelled(list(self._decoder.addresses))
        if self._others:
            return f"wanted {wanted}, but saw {_spelled(list(self._others))}. Check can_id, or the DBC file."
        heard = "only error frames" if self._errors else "no frame at all"
        return f"wanted {wanted}, but saw {heard}. Check the bit rate, power, CAN H and L, and termination."

    def _add_mapped(self, frame: can.Message, address: Address, time: float) -> None:
        readings, bits = [], {}
        try:
            bits = self._decoder.bits(frame)
            readings = self._decoder.decode(frame)
        except BadReply as refusal:
            self._refusal = f"frame 0x{frame.arbitration_id:X} comes, but {refusal}."
            if not isinstance(refusal, NothingToRead):
                return self._refusals.note(address, self._refusal)
        if not (readings or bits):
            return None
        self._refusals.note(address, None)
        if not self._refusals.trusts(address):
            return None
        self.time, self._has_bits = time, self._has_bits or bool(bits)
        self._bits |= bits
        for quantity, channel, value in readings:
            if quantity == "current":
                self._current_sum, self._currents = self._current_sum + value, self._currents + 1
            else:
                (self._voltages if quantity == "voltages" else self._temperatures)[channel] = value
        return None


def _listed(values: dict[int, float]) -> list[float]:
    return [values.get(channel, math.nan) for channel in range(max(values, default=-1) + 1)]


def _spelled(addresses: list[Address]) -> str:
    shown = sorted(addresses)[:MAX_IDS_SHOWN]
    return ", ".join(f"0x{can_id:0{8 if extended else 3}X}" for can_id, extended in shown)
