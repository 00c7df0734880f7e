"""Gathers frames into one sample, in memory that does not grow with their number. No I/O.

The current is their mean, so that no charge is lost between samples. Other channels keep their latest value.
"""

import math

import can

from bms.hardware import BadReply, Sample
from drivers.can.decoder import Address, Decoder

MAX_IDS_SHOWN = 8


class Batch:
    def __init__(self, decoder: Decoder) -> None:
        self.time: float | None = None  # of the latest reading; None while there is none
        self._decoder = decoder
        self._voltages: dict[int, float] = {}
        self._temperatures: dict[int, float] = {}
        self._current_sum, self._currents = 0.0, 0
        self._refusal: str | None = None
        self._others: set[Address] = set()
        self._errors = 0

    def add(self, frame: can.Message, time: float) -> None:
        try:
            readings = self._decoder.decode(frame)
        except BadReply as refusal:
            self._refusal = f"frame 0x{frame.arbitration_id:X} comes, but {refusal}."
            return
        if frame.is_error_frame:
            self._errors += 1
        elif not readings and len(self._others) < MAX_IDS_SHOWN:
            self._others.add((frame.arbitration_id, frame.is_extended_id))
        for quantity, channel, value in readings:
            self.time = time
            if quantity == "current":
                self._current_sum, self._currents = self._current_sum + value, self._currents + 1
            else:
                (self._voltages if quantity == "voltages" else self._temperatures)[channel] = value

    def sample(self) -> Sample | None:
        if self.time is None:
            return None
        current = round(self._current_sum / self._currents, 9) if self._currents else None
        return Sample(self.time, _listed(self._voltages), current, _listed(self._temperatures))

    def why_empty(self) -> str:
        if self._refusal:
            return self._refusal
        wanted = _spelled(list(self._decoder.parsers))
        if self._others:
            return f"wanted {wanted}, but saw {_spelled(list(self._others))}. Check can_id, or the DBC file."
        heard = "only error frames" if self._errors else "no frame at all"
        return f"wanted {wanted}, but saw {heard}. Check the bit rate, power, CAN H and L, and termination."


def _listed(values: dict[int, float]) -> list[float]:
    return [values.get(channel, math.nan) for channel in range(max(values, default=-1) + 1)]


def _spelled(addresses: list[Address]) -> str:
    shown = sorted(addresses)[:MAX_IDS_SHOWN]
    return ", ".join(f"0x{can_id:0{8 if extended else 3}X}" for can_id, extended in shown)
