"""Puts together a test that comes as several files. Their voltages give the order, and not their names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from bms.cell.equations import charge_ah
from bms.identify.legs import Kind
from bms.identify.run import SAME_TEMPERATURE_K, Run

SEAM_V = 0.04  # between the end of one part of a leg and the start of the next
SAME_RATE = 1.5  # the most that the parts' currents may differ, as a ratio
END_SHARE = 0.08  # of a leg: a hold stays within it, and the way back starts within it
PAUSE_S, PAUSE_V = 1800.0, 0.005  # the rest assumed between two files, if the voltage moved this much

Chain = tuple[Run, list[Run]]  # a run, and the files that it is made of
Misfit = Callable[[Run, Run], float | None]  # None if the second cannot follow the first; the least is joined


def chains(runs: Sequence[Run]) -> list[Chain]:
    found = [(run, [run]) for run in runs]
    for misfit in (_goes_on, _holds, _goes_back):
        held: set[int] = set()  # a second hold belongs to another test
        while pairs := [
            (apart, first, second)
            for (first, (one, parts)), (second, (other, _)) in permutations(enumerate(found), 2)
            if id(parts[0]) not in held and _comparable(one, other)
            if (apart := misfit(one, other)) is not None
        ]:
            _, first, second = min(pairs)
            (one, parts), (other, more) = found[first], found[second]
            found[first] = (_joined(one, other), parts + more)
            del found[second]
            if misfit is _holds:
                held.add(id(parts[0]))
    return found


def _comparable(one: Run, other: Run) -> bool:
    apart_k = abs(one.typical_temperature_c - other.typical_temperature_c)
    return bool(one.legs) and apart_k < SAME_TEMPERATURE_K


def _goes_on(one: Run, other: Run) -> float | None:
    """The same leg, cut in two."""
    if not other.legs:
        return None
    before, after = one.legs[-1], other.legs[0]
    way = 1 if before.charge_ah > 0 else -1
    start_v = other.voltage[0]
    loaded_v = after.volts[::way][0] - before.volts[::way][-1]
    apart_v = float(min(abs(start_v - one.voltage[-1]), abs(loaded_v)))
    alike = after.charge_ah * way > 0 and 1 / SAME_RATE < after.typical_a / before.typical_a < SAME_RATE
    repeats = abs(start_v - one.voltage[before.start]) < abs(start_v - one.voltage[-1])
    along_v = way * float(start_v + other.voltage[-1])  # earlier parts first: on a plateau any seam would fit
    return along_v + apart_v if alike and not repeats and apart_v < SEAM_V else None


def _holds(one: Run, other: Run) -> float | None:
    """A rest or a hold where the discharge ended."""
    small = np.ptp(other.soc) < END_SHARE * one.legs[-1].size_ah
    fits = small and _left_empty(one, float(np.median(other.voltage)))
    return abs(other.voltage[0] - one.voltage[-1]) if fits else None


def _goes_back(one: Run, other: Run) -> float | None:
    """A charge from where the discharge ended."""
    if len(other.legs) != 1 or not _left_empty(one, other.voltage[0]):
        return None
    down, up = one.legs[-1], other.legs[0]
    return abs(np.log(up.typical_a / down.typical_a)) if up.kind <= Kind.RESTED and up.charge_ah > 0 else None


def _left_empty(run: Run, volts: float) -> bool:
    """Whether the run ends in a slow test's discharge, after which the cell could stand at `volts`."""
    leg = run.legs[-1]
    if leg.kind > Kind.RESTED or leg.charge_ah > 0:
        return False
    return bool(volts < np.interp(run.soc[leg.end] + END_SHARE * leg.size_ah, *leg.curve(run.soc)))


def _joined(one: Run, other: Run) -> Run:
    """With a row between them, for the time that neither logged."""
    first, second = one.log, other.log
    seam_s = first.time_s[-1] + PAUSE_S * (abs(other.voltage[0] - one.voltage[-1]) > PAUSE_V)
    temperatures = [*one.temperature_c, other.temperature_c[0], *other.temperature_c]
    log = replace(
        first,
        time_s=np.hstack([first.time_s, seam_s, second.time_s - second.time_s[0] + seam_s]),
        current_a=np.hstack([first.current_a, 0.0, second.current_a]),
        voltages=np.vstack([first.voltages, second.voltages[:1], second.voltages]),
        temperature_c=None if first.temperature_c is None else np.array(temperatures),
        name=f"{first.name} + {second.name}",
        repairs=first.repairs + second.repairs,
    )
    return Run(
        log,
        charge_ah(log.time_s, log.current_a),
        np.hstack([one.measured, False, other.measured]),
        np.hstack([one.unlogged, False, other.unlogged]),
        notes=one.notes + other.notes,
    )
