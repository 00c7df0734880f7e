"""Chooses the columns to read from a row of headings. Where two are as good, the user is asked."""

import fnmatch
import re
from dataclasses import dataclass

from bms.errors import LogError
from bms.logs.devices import cell_prefix, labels_of
from bms.logs.labels import CHARGE_UNITS, Label, Role, as_role, squash
from bms.logs.options import ReadOptions

MOST_SENSORS = 4  # temperature columns read, in case the first are not connected
MOST_CLOCKS = 3  # read beside the time, in case one is finer
MOST_LISTED = 30  # headings in a message
_BDF_CURRENT = ("Current / A", "current_ampere")
_BDF_TIME = ("Test Time / s", "test_time_second")


@dataclass(frozen=True)
class Columns:
    time: Label
    current: Label
    voltage: Label | None  # of the only cell, or of the whole pack
    cells: tuple[Label, ...]
    temperatures: tuple[Label, ...]  # best first
    states: tuple[Label, ...]
    clocks: tuple[Label, ...]  # the other columns of time, dates first
    counters: tuple[Label, ...]  # of charge, the best of each role
    notes: tuple[str, ...]

    @property
    def bdf(self) -> bool:
        """Whether the labels are Battery Data Format's, which fixes what sign and time mean."""
        return self.current.text in _BDF_CURRENT and self.time.text in _BDF_TIME

    @property
    def wall(self) -> Label | None:
        """A second clock."""
        return next((label for label in self.clocks if label.role is Role.WALL), None)

    @property
    def readings(self) -> list[Label]:
        return [self.current, *filter(None, [self.voltage]), *self.cells]


def choose_columns(headings: list[str], options: ReadOptions) -> Columns:
    given = _find(options.voltage_columns, headings) if options.voltage_columns else []
    known = sorted(labels_of(headings, given), key=lambda label: label.rank)
    notes: list[str] = []

    def having(*roles: Role) -> list[Label]:
        return [label for label in known if label.role in roles]

    def named(wanted: str | None, role: Role) -> list[Label]:
        return [as_role(index, headings[index], role) for index in _find(wanted, headings)] if wanted else []

    def the(what: str, flag: str, labels: list[Label]) -> Label:
        if not labels:
            raise LogError(f"no {what} column among {_listed(headings)}. Name it with {flag}.")
        best, *equals = (label for label in labels if label.rank == labels[0].rank)
        if any(label.stem != best.stem for label in equals) and what != "time":
            raise LogError(f"{best} and {equals[-1]} may each be the {what}. Choose with {flag}.")
        if any(squash(label.text) == squash(best.text) for label in equals):
            notes.append(f"A row has more than one {best}. Only the first is read; {flag} takes a number.")
        elif "guess" in best.notes:
            notes.append(f"Took {best} for the {what}; {flag} names another.")
        return best

    times = named(options.time_column, Role.ELAPSED) or having(Role.ELAPSED, Role.WALL)
    time = the("time", "--time-column", times)
    currents = named(options.current_column, Role.CURRENT) or having(Role.CURRENT)
    current = the("current", "--current-column", currents)
    voltage = None
    if not (cells := named(options.voltage_columns, Role.CELL)):
        cells = _in_order(having(Role.CELL))
        voltages = having(Role.VOLTAGE)
        voltage = voltages[0] if cells and voltages else None
        voltage = voltage if cells else the("voltage", "--voltage-columns", voltages)
    indices = [label.index for label in (time, current, *filter(None, [voltage]), *cells)]
    if len(set(indices)) < len(indices):
        raise LogError("one column is named for two things. Correct the flags that name columns.")

    def spare(labels: list[Label]) -> tuple[Label, ...]:
        free = tuple(label for label in labels if label.index not in indices)
        indices.extend(label.index for label in free)
        return free

    if options.temperature_column == "none":
        sensors = []
    else:
        sensors = named(options.temperature_column, Role.TEMPERATURE) or having(Role.TEMPERATURE)
    dates = [label for label in having(Role.WALL) if "guess" not in label.notes]
    clocks = [label for label in dates + having(Role.ELAPSED) if label.index not in indices]
    counters = [
        [label for label in having(role) if label.unit in (None, *CHARGE_UNITS)][:1]
        for role in (Role.COUNTER, Role.CHARGED, Role.DISCHARGED)
    ]
    return Columns(
        time,
        current,
        voltage,
        tuple(cells),
        spare(sensors[:MOST_SENSORS]),
        spare(named(options.state_column, Role.STATE) or having(Role.STATE)),
        spare([label for label in clocks if "step" not in label.notes][:MOST_CLOCKS]),
        spare([label for best in counters for label in best]),
        tuple(notes),
    )


def natural_order(text: str) -> tuple[str, ...]:
    """A key that sorts 2 before 10."""
    return tuple(part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", text))


def _in_order(cells: list[Label]) -> list[Label]:
    """The cells of the best kind of label, by bank and number, and each only once."""
    first: dict[tuple[str, ...], Label] = {}
    for label in cells:
        if label.rank == cells[0].rank:
            first.setdefault(natural_order(label.stem), label)
    return [first[key] for key in sorted(first)]


def _find(wanted: str, headings: list[str]) -> list[int]:
    """The columns that a flag names: by label, number, range or pattern, or a list of those."""
    wanted = wanted.strip()
    if wanted in headings:
        return [headings.index(wanted)]
    if numbers := re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", wanted):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        found = list(range(first - 1, last)) if first >= 1 and last <= len(headings) else []
    elif "," in wanted:
        found = [index for part in wanted.split(",") for index in _find(part, headings)]
    elif "*" in wanted:
        pattern = wanted.lower().replace("[", "[[]")
        found = [index for index, text in enumerate(headings) if fnmatch.fnmatchcase(text.lower(), pattern)]
        # `cell*` is not meant to take in `cell_resistance_1` or `Cell Count` as well.
        found = [index for index in found if cell_prefix(headings[index]) is not None] or found
    else:  # without its punctuation, and then without its unit
        names = [(squash(text), squash(re.split(r"[(\[/]", text)[0])) for text in headings]
        found = [index for index, spellings in enumerate(names) if wanted and squash(wanted) in spellings][:1]
    if not found:
        raise LogError(f"no column {wanted!r} among {_listed(headings)}. Give its label or its number.")
    return found


def _listed(headings: list[str]) -> str:
    shown = [repr(text[:40]) for text in headings if text]
    more = f" and {len(shown) - MOST_LISTED} more" if len(shown) > MOST_LISTED else ""
    return ", ".join(shown[:MOST_LISTED]) + more if shown else f"{len(headings)} columns without labels"
