"""Reads long-form history, as Home Assistant and InfluxDB export it: a line for each value of each series."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from bms.arrays import Floats, Ints
from bms.logs.fields import SWAP_MARKS, has_decimal_commas, number, split
from bms.logs.grid import LONGEST_FIELD
from bms.logs.labels import Role, recognise, squash
from bms.logs.limits import check_size, check_table
from bms.logs.stamps import parse_stamps, parts_of
from bms.logs.table import at_lines

HEADER_WITHIN_LINES = 20  # InfluxDB writes three lines of annotations first
_TIME = re.compile("last(?:changed|updated)(?:ts)?")
_VALUE = re.compile("value|state|mean|reading")
_UNIT = re.compile("unit(?:ofmeasurement)?")
_NAME = re.compile("entity(?:id)?|name|tags|sensor|metric|topic|key|signal|variable|series|field|measurement")
_NO_TAGS = ("", "result", "table", "_start", "_stop")  # among InfluxDB's columns
_UNITS = re.compile("[mu]?[AV]|°[CF]")


@dataclass(frozen=True)
class Header:
    headings: list[str]
    separator: str
    time: int
    value: int
    keys: list[int]  # the columns that tell one series from another


@dataclass(frozen=True)
class Series:
    """The values of all series, in the file's order."""

    names: list[str]
    which: Ints  # of the names
    lines: Ints
    stamps: Floats  # (values, 2), as from `parse_stamps`
    values: Floats  # NaN for `unavailable` and other words


def find_header(lines: list[str]) -> Header | None:
    headers = (_header(line, mark) for line in lines[:HEADER_WITHIN_LINES] for mark in ",;\t" if mark in line)
    return next(filter(None, headers), None)


def _header(line: str, separator: str) -> Header | None:
    headings = [text.strip() for text in split(line, separator)]

    def having(pattern: re.Pattern[str]) -> list[int]:
        return [n for n, text in enumerate(headings) if pattern.fullmatch(squash(text))]

    if not (values := having(_VALUE)) or not (keys := having(_NAME)):
        return None
    labels = [label for label in map(recognise, range(len(headings)), headings) if label]
    times = having(_TIME) or [label.index for label in labels if label.role in (Role.ELAPSED, Role.WALL)]
    if not times or any(label.role is Role.CURRENT for label in labels):
        return None
    value = next((n for n in values if squash(headings[n]) != "state"), values[0])
    if "_field" in headings:
        keys = [n for n, text in enumerate(headings) if text not in _NO_TAGS and n not in (times[0], value)]
    return Header(headings, separator, times[0], value, sorted({*keys, *having(_UNIT)}))


def _name(header: Header, row: list[str]) -> str:
    """A series's name in the form of a column's label, such as `bms cell_3 voltage (V)`."""
    tags = {squash(header.headings[n]): row[n].strip() for n in header.keys}
    tags |= {squash(key): text for key, text in re.findall("([^,=]+)=([^,]*)", tags.pop("tags", ""))}
    units = [tags.pop(key) for key in list(tags) if _UNIT.fullmatch(key) or _UNITS.fullmatch(tags[key])]
    field = tags.pop("field", "")
    if "entityid" in tags:
        tags = {"entityid": tags["entityid"]}
    cells = [f"cell_{tags.pop(key)}" for key in list(tags) if key.startswith("cell") and tags[key].isdigit()]
    field = "" if field == "value" else field.removeprefix("cell_" if cells else "")
    return " ".join(filter(None, [*tags.values(), *cells, field, *(f"({unit})" for unit in units if unit)]))


def read_series(header: Header, blocks: Iterable[str], notes: list[str]) -> Series:
    """The lines under the header. InfluxDB goes on with further headers, which may have other columns."""
    names: dict[str, int] = {}
    known: dict[object, int] = {}  # the same, by the keys under the present header
    parts, line, begun, skipped, first_skipped = [], 0, False, 0, 0
    key = itemgetter(*header.keys)
    for block in blocks:
        found = []
        for text in block.removesuffix("\n").split("\n") if block else ():
            line += 1
            row = split(text, header.separator)
            fits = len(row) == len(header.headings)
            which = known.get(key(row)) if fits else None
            if which is None and (other := _header(text, header.separator)):
                header, key, known, begun = other, itemgetter(*other.keys), {}, True
            elif which is not None or (begun and fits and text[0] != "#"):
                if which is None:
                    which = known[key(row)] = names.setdefault(_name(header, row), len(names))
                    check_table(0, len(known))
                found.append((which, line, row[header.time], row[header.value]))
            elif begun and text.strip(header.separator) and text[0] != "#":
                skipped, first_skipped = skipped + 1, first_skipped or line
        check_size(lines=line)
        if found:
            series, lines, times, values = zip(*found, strict=True)
            parts.append((np.array(series), np.array(lines), _stamps(times), _numbers(values)))
    if skipped:
        notes.append(f"Skipped {at_lines('line', [first_skipped], skipped)} with the wrong number of fields.")
    nothing = (np.empty(0, int), np.empty(0, int), np.empty((0, 2)), np.empty(0))
    return Series(_second_devices(list(names)), *map(np.concatenate, zip(nothing, *parts, strict=True)))


def _second_devices(names: list[str]) -> list[str]:
    """Home Assistant ends the names of a second device of a kind in `_2`. `cell_1_2` is not cell 12."""
    known = set(names)
    twins = {name: name.rpartition("_") for name in names if name.rpartition("_")[0] in known}
    endings = {ending for first, _, ending in twins.values() if first[-1:].isdigit() and ending.isdigit()}
    renamed = {name: f"device{end}.{first}" for name, (first, _, end) in twins.items() if end in endings}
    return [renamed.get(name, name) for name in names]


def _numbers(texts: tuple[str, ...]) -> Floats:
    if has_decimal_commas(texts[:: 1 + len(texts) // 200]):
        texts = tuple(text.translate(SWAP_MARKS) for text in texts)
    return np.array(list(map(number, texts)))


def _stamps(times: tuple[str, ...]) -> Floats:
    if any(map(parts_of, times[:10])):
        return parse_stamps(np.array([text.encode() for text in times], f"S{LONGEST_FIELD}"))
    return np.column_stack([list(map(number, times)), np.full(len(times), np.nan)])
