"""The built-in profiles, scaled to the cell's capacity and kept within its limits and the instruments'."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bms.cycler.envelope import Envelope
from bms.cycler.profile import load_profile
from bms.cycler.steps import Profile, Step, Trace
from bms.errors import ConfigError
from bms.schema import suggest
from bms.us06 import us06_current

HOUR_S = 3600.0
HEADROOM = 0.95  # of the most current, so that a reading's error raises no alarm

PAPER_C = 0.4 / 4.4  # the paper's current, on its cell
PAPER_DRIVE_S, PAPER_REST_S = 6 * HOUR_S, 12 * HOUR_S
US06_CYCLES = 6
US06_MARGIN = 0.3  # of the voltage range: near empty, one second at 10C can take that much

SLOW_C = 0.1  # polarisation is a few millivolts, and a sweep takes ten hours
MOVE_C = 0.5  # between levels; long enough to show the slow polarisation
TAIL_C = 0.02  # a held charge is complete
LEVELS = 10  # of SoC: pulses and rests at each of the nine between empty and full
END_REST_S = 2 * HOUR_S  # the ends relax the most slowly
LEVEL_REST_S = 2100.0  # longer than the slowest RC group
PULSE_C = 10.0  # the largest pulse, where the cell allows it: the peak of a drive
PULSE_SHARES = (0.125, 0.25, 0.5, 1.0)  # rising, so that each tells whether the next is safe
PULSE_S, PULSE_REST_S = 10.0, 120.0
# Of the voltage range: a pulse moves the voltage fast, most of all near empty, so it stops early.
PULSE_MARGINS = {-1: 0.2, 1: 0.05}


class _Scaled:
    def __init__(self, envelope: Envelope, capacity_ah: float) -> None:
        self.envelope, self.capacity_ah = envelope, capacity_ah

    def amperes(self, c_rate: float) -> float:
        sign = 1 if c_rate > 0 else -1
        most_a = HEADROOM * self.envelope.most_current(sign)
        return sign * round(min(abs(c_rate) * self.capacity_ah, most_a), 3)

    def drive(self, c_rate: float) -> Step:
        """Until the first cell reaches its end."""
        return Step(self.amperes(c_rate), until_voltage=self.envelope.end_voltage(1 if c_rate > 0 else -1))

    def fill(self) -> list[Step]:
        """A gentle start shows the resistance, so that a cell that is nearly full is not overshot."""
        current = self.amperes(MOVE_C)
        tail_a = min(TAIL_C * self.capacity_ah, current / 2)
        hold = Step(current, voltage=self.envelope.end_voltage(1), until_current=tail_a)
        return [replace(self.drive(SLOW_C), seconds=PULSE_S), hold]

    def early_end(self, sign: int, margin: float) -> float:
        """A voltage that is short of a limit by this share of the range."""
        range_v = self.envelope.voltage_limit(1) - self.envelope.voltage_limit(-1)
        return round(self.envelope.voltage_limit(sign) - sign * margin * range_v, 3)

    def pulses(self) -> list[Step]:
        steps = []
        for share in PULSE_SHARES:
            for sign in (-1, 1):
                current = round(share * self.amperes(sign * PULSE_C), 3)
                end_v = self.early_end(sign, PULSE_MARGINS[sign])
                steps += [Step(current, seconds=PULSE_S, until_voltage=end_v), Step(seconds=PULSE_REST_S)]
        return steps


def _paper(cell: _Scaled) -> list[Step]:
    out, back = (replace(cell.drive(sign * PAPER_C), seconds=PAPER_DRIVE_S) for sign in (-1, 1))
    rest = Step(seconds=PAPER_REST_S)
    return [cell.drive(PAPER_C), rest, out, rest, back, rest]


def _identify(cell: _Scaled) -> list[Step]:
    end_rest, level_rest, pulses = Step(seconds=END_REST_S), Step(seconds=LEVEL_REST_S), cell.pulses()
    steps = [*cell.fill(), end_rest, cell.drive(-SLOW_C), end_rest, cell.drive(SLOW_C), end_rest]
    pulses_ah = sum(step.current * PULSE_S for step in pulses) / HOUR_S
    level_ah = cell.capacity_ah / LEVELS
    for sign in (-1, 1):
        # The pulses move charge too. The last move of each leg ends at a voltage or short of one.
        move = replace(cell.drive(sign * MOVE_C), until_ah=round(level_ah - sign * pulses_ah, 4))
        steps += [replace(move, until_ah=round(level_ah, 4)), level_rest, *pulses]
        steps += [move, level_rest, *pulses] * (LEVELS - 2)
        if sign < 0:
            steps += [cell.drive(-MOVE_C), level_rest]
    return steps


def _us06(cell: _Scaled) -> list[Step]:
    """Shrunk as a whole to the discharge that is possible. Regeneration is cut to the charge that is."""
    currents = us06_current(cell.capacity_ah)
    currents = currents * min(1.0, HEADROOM * cell.envelope.most_current(-1) / -currents.min())
    most_charge_a = HEADROOM * cell.envelope.most_current(1) if cell.envelope.supply else 0.0
    once = Trace(np.arange(1.0, len(currents) + 1), np.minimum(currents, most_charge_a).round(3))
    trace = once.repeated(US06_CYCLES)
    end_v, seconds = cell.early_end(-1, US06_MARGIN), float(trace.ends_s[-1])
    rest = Step(seconds=PULSE_S)
    return [rest, Step(trace.mean_a, seconds=seconds, until_voltage=end_v, trace=trace), rest]


BUILT_IN: dict[str, Callable[[_Scaled], list[Step]]] = {"paper": _paper, "identify": _identify, "us06": _us06}


def find_profile(name: str, envelope: Envelope) -> Profile:
    """A built-in profile, or else the file of that name."""
    if name not in BUILT_IN:
        if not Path(name).suffix and not Path(name).exists():
            raise ConfigError(f"{name!r} is neither a file nor a built-in profile. {suggest(name, BUILT_IN)}")
        return load_profile(Path(name))
    if envelope.capacity_ah is None:
        raise ConfigError(f"the profile {name} is scaled to the cell. Give the pack a nominal capacity_ah.")
    steps = BUILT_IN[name](_Scaled(envelope, envelope.capacity_ah))
    placed = (replace(step, place=f"profile {name}: step {n}") for n, step in enumerate(steps, 1))
    return Profile(name, tuple(placed))
