"""What a simulated pack is put through when no instrument drives it: a series of constant currents."""

import math
from collections.abc import Callable, Iterator

from bms.us06 import us06_current
from drivers.simulated.plant import Plant

HOUR_S = 3600.0
SLOW_A = 0.4  # the paper's slow current
US06_CYCLES = 6  # the paper's last hour

DRIVE_LOW_SOC = 0.25  # no cycle starts below this; one takes up to 10 points
DRIVE_FULL_SOC = 0.99  # at the next current, this is about 3.5 V
DRIVE_CHARGE_A = 2.2  # C/2
DRIVE_REST_S = 1800.0

TOLERANCE_S = 1e-6  # sums of step lengths miss a segment's end by rounding

Segments = Iterator[tuple[float, float]]  # amperes, seconds


def _cycle() -> Segments:
    return ((current_a, 1.0) for current_a in us06_current().tolist())


def _us06(_: Plant) -> Segments:
    for _cycle_number in range(US06_CYCLES):
        yield from _cycle()


def _paper(plant: Plant) -> Segments:
    yield from [(-SLOW_A, 6 * HOUR_S), (0.0, 12 * HOUR_S), (SLOW_A, 6 * HOUR_S), (0.0, 12 * HOUR_S)]
    yield from _us06(plant)


def _drive(plant: Plant) -> Segments:
    while True:
        while plant.soc.min() > DRIVE_LOW_SOC:
            yield from _cycle()
        yield 0.0, DRIVE_REST_S
        room_ah = ((DRIVE_FULL_SOC - plant.soc) * plant.capacity_ah).min()
        yield DRIVE_CHARGE_A, max(math.floor(room_ah / DRIVE_CHARGE_A * HOUR_S), 1)
        yield 0.0, DRIVE_REST_S


def _rest(_: Plant) -> Segments:
    yield 0.0, math.inf


DUTIES: dict[str, Callable[[Plant], Segments]] = {
    "drive": _drive,
    "rest": _rest,
    "paper": _paper,
    "us06": _us06,
}


class Duty:
    """Plays segments on a plant, stepping exactly to each change of current. After the last, it rests."""

    def __init__(self, name: str, plant: Plant) -> None:
        self.ended = False
        self._plant = plant
        self._segments = DUTIES[name](plant)
        self._next_segment()

    def play(self, seconds: float) -> None:
        while seconds > TOLERANCE_S:
            step_s = min(seconds, self.until_change_s)
            self._plant.step(self._current_a, step_s)
            seconds -= step_s
            self.until_change_s -= step_s
            if self.until_change_s <= TOLERANCE_S:
                self._next_segment()

    def _next_segment(self) -> None:
        segment = next(self._segments, None)
        self.ended = segment is None
        self._current_a, self.until_change_s = segment or (0.0, math.inf)
