"""Gathers a bridge's messages into samples, whatever their order. It does no I/O and reads no clock.

A burst ends at a pause, when every channel has come, or when one comes again.
"""

import math
from collections import deque

from bms.hardware import Sample
from drivers.mqtt.decoder import CURRENT, Decoder, Slot, Values
from drivers.mqtt.settings import MqttSourceSettings

LONGEST_BURST = 4  # in pauses, so that messages that never pause are not taken for one instant
LEAST_HOLD_S = 60.0  # a current holds for this long, or the time-out if that is longer; beyond it is a gap
UNCHANGED_PERIODS = 1.5  # a value that the bridge has not repeated for this long is lost, not unchanged
INSTANT_S = 0.001


class Bursts:
    def __init__(self, decoder: Decoder, settings: MqttSourceSettings) -> None:
        self.samples: deque[Sample] = deque()  # for the caller to take
        self._decoder, self._settings = decoder, settings
        self._burst: Values = {}
        self._held: dict[Slot, tuple[float, float]] = {}  # each value, and the time of its burst
        self._began = self._latest = self._time = self._ended = -math.inf

    @property
    def is_open(self) -> bool:
        """Whether `end` is due after a pause."""
        return bool(self._burst)

    def add(self, time: float, values: Values) -> None:
        """Take one message's values."""
        if not values:
            return
        pause_s = self._settings.pause_s
        too_late = time > min(self._latest + pause_s, self._began + LONGEST_BURST * pause_s)
        if too_late or values.keys() & self._burst.keys():
            self.end()
        if not self._burst:
            self._began = time
        if CURRENT not in self._burst:  # the count of charge rests on when the current came
            self._time = time
        self._burst |= values
        self._latest = time
        if len(self._burst) == self._decoder.slots:
            self.end()

    def end(self) -> None:
        burst, self._burst, time = self._burst, {}, self._time
        if not burst:
            return
        if self._settings.hold and CURRENT in burst:
            self._end_hold(time, burst[CURRENT])
        self._held |= {slot: (value, time) for slot, value in burst.items()}
        if self._settings.changes_only and self._decoder.sample(time, burst):
            since = time - UNCHANGED_PERIODS * self._settings.period_s
            burst = {slot: value for slot, (value, then) in self._held.items() if then >= since}
        if sample := self._decoder.sample(time, burst):
            self.samples.append(sample)
            self._ended = time

    def _end_hold(self, time: float, current: float) -> None:
        """A sample's current flowed before it, but a message's flows after it: close the old one's span."""
        held, since = self._held.get(CURRENT, (math.nan, -math.inf))
        recent = time - since <= max(LEAST_HOLD_S, self._settings.silence_s)
        if recent and held != current and not math.isnan(held + current):
            self.samples.append(Sample(max(time - INSTANT_S, self._ended), current=held))
