"""Labels that begin with a device's name, as in `sensor.shed_bms_cell_voltage_3`, read without it."""

import re
from dataclasses import replace

from bms.errors import LogError
from bms.logs.labels import LONGEST_LABEL, Label, Role, recognise

MOST_DEVICES = 50  # that are looked at
_CELL = re.compile(r"(?<![^\W_])cell", re.IGNORECASE)
_BEFORE_CURRENT = re.compile(r".*[ _./:](?=current)", re.IGNORECASE)
_NO_READING = re.compile(r"(?i)(?<![a-z])(?:(?:max|min)(?:imum)?|open|bal|balancing|ocv|avg|delta)[\W_]*$")


def cell_prefix(heading: str) -> str | None:
    """What stands before the label of a cell's voltage; None if the heading is no such label."""
    for start in [0, *(word.start() for word in _CELL.finditer(heading[:LONGEST_LABEL]))]:
        label = recognise(0, heading[start:])
        if label and label.role is Role.CELL and not _NO_READING.search(heading[:start]):
            return heading[:start]
    return None


def labels_of(headings: list[str], given_cells: list[int]) -> list[Label]:
    """The labels that are known. Those of the device that has the cells come before those of any other."""
    prefix = _device(headings, given_cells)
    labels = []
    for index, text in enumerate(headings):
        own = recognise(index, text[len(prefix) :]) if text.startswith(prefix) else None
        if own:
            labels.append(replace(own, text=text))
        elif prefix and (other := recognise(index, text)):
            labels.append(other)
    return labels


def _device(headings: list[str], given_cells: list[int]) -> str:
    cells: dict[str | None, str] = {}  # the first label under each prefix
    for index in given_cells or range(len(headings)):
        cells.setdefault(cell_prefix(headings[index]), headings[index])
        if "" in cells:
            return ""
    # `Temp Cell 1` is no voltage. A cell's label says that it is one, or its device also has a current.
    packs = [
        prefix
        for prefix, text in list(cells.items())[:MOST_DEVICES]
        if prefix and ("v" in text[len(prefix) :].lower() or Role.CURRENT in _roles(prefix, headings))
    ]
    if len(packs) > 1 and not given_cells:
        raise LogError(
            f"has the cells of {len(packs)} packs. Choose one with "
            + " or ".join(f"--voltage-columns '{prefix}cell*'" for prefix in packs[:4])
        )
    if packs:
        return packs[0]
    # With one voltage alone, it is the device that has a current and a voltage, if only one has.
    if _roles("", headings) & {Role.CURRENT, Role.VOLTAGE}:
        return ""
    prefixes = list(
        {words[0]: 0 for text in headings if (words := _BEFORE_CURRENT.match(text[:LONGEST_LABEL]))}
    )
    devices = [prefix for prefix in prefixes[:MOST_DEVICES] if Role.VOLTAGE in _roles(prefix, headings)]
    return devices[0] if len(devices) == 1 else ""


def _roles(prefix: str, headings: list[str]) -> set[Role]:
    labels = (recognise(0, text[len(prefix) :]) for text in headings if text.startswith(prefix))
    return {label.role for label in labels if label and "guess" not in label.notes}
