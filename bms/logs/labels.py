"""The table of labels and units: what a column's heading means, whoever wrote it.

A heading is compared in lower case and without its punctuation, so `Test Time / s`, `Test_Time(s)` and
`test_time_second` are one entry. A unit that is not in the table is never taken for one that is.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

LONGEST_LABEL = 120  # characters; longer text is prose


class Role(Enum):
    ELAPSED = "time"
    WALL = "date"
    CURRENT = "current"
    VOLTAGE = "voltage"
    CELL = "cell voltage"
    TEMPERATURE = "temperature"
    STATE = "state"
    COUNTER = "charge counter"
    CHARGED = "counter of charging"
    DISCHARGED = "discharge counter"


# Each unit's spellings, and its size in seconds, amperes, volts or ampere-hours. "?" is a mangled character.
TIME_UNITS = {
    "ms": ("ms|msecs?|millis|milliseconds?", 1e-3),  # first, or it would be minutes and seconds
    "s": (r"s|secs?|seconds?|sek|秒|(?:d*h+)?(?:m|mm|min)s+(?:ms|f+|x+|0+)?", 1.0),
    "us": ("us|usecs?|micros|microseconds?", 1e-6),
    "min": ("m|mins?|minutes?|h+(?:m|mm|min)", 60.0),
    "h": ("h|hrs?|hours?|std", 3600.0),
    "d": ("d|days?", 86400.0),
}
CURRENT_UNITS = {
    "A": ("a|amps?|amperes?", 1.0),
    "mA": ("ma|mamps?|milliamp(?:ere)?s?", 1e-3),
    "uA": ("ua|microamp(?:ere)?s?", 1e-6),
}
VOLTAGE_UNITS = {"V": ("v|volts?", 1.0), "mV": ("mv|millivolts?", 1e-3), "uV": ("uv|microvolts?", 1e-6)}
CHARGE_UNITS = {"Ah": ("ah|ahr|amp(?:ere)?(?:hrs?|hours?)", 1.0), "mAh": ("mah|mahr|mamphr", 1e-3)}
_DEGREES = r"(?:deg|degrees?|grad|o|[^a-z0-9]{1,3})?"
TEMPERATURE_UNITS = {
    "C": (rf"{_DEGREES}(?:c|celsius)|\?+", 1.0),
    "F": (f"{_DEGREES}(?:f|fahrenheit)", 5 / 9),
    "K": ("k|kelvin", 1.0),
}
UNITS = {
    Role.ELAPSED: TIME_UNITS,
    Role.WALL: TIME_UNITS,
    Role.CURRENT: CURRENT_UNITS,
    Role.VOLTAGE: VOLTAGE_UNITS,
    Role.CELL: VOLTAGE_UNITS,
    Role.TEMPERATURE: TEMPERATURE_UNITS,
    Role.STATE: {},
    Role.COUNTER: CHARGE_UNITS,
    Role.CHARGED: CHARGE_UNITS,
    Role.DISCHARGED: CHARGE_UNITS,
}

_OF = "(?:bms|pack|battery|batt?|cell|main|total|terminal|measured|meas|actual){0,2}"
_NOT_A_READING = "(?!.*(?:max|min|lim|set|target|start|end|avg|mean|rated|bal|cut|open|aux|delta))"
_MODULE = r"(?:bms|pack)?(?:(?:m|module)\d+)?"
_TEMP = "temp(?:erature?)?"

# The headings of each role, best first. A note in the middle says more:
#   step: restarts at every step   day: may be a time of day   unit: counts only with its unit
#   ambient: not on the cell       guess: only when nothing better is there, and then it is reported
#   marked: a minus sign marks a cell that is being balanced
_LABELS = (
    (Role.ELAPSED, "", "(?:test|total|cumulative|run|elapsed|prog|program|experiment)(?:time|duration)"),
    (Role.ELAPSED, "", "totaltesttime|(?:time)?elapsed|programm(?:dauer|zeit)|gesamtzeit|总时间|测试时间"),
    (Role.ELAPSED, "unit", "test"),
    (Role.ELAPSED, "day", "time|timeofday|zeit|uhrzeit|temps|tiempo|时间"),
    (Role.ELAPSED, "", "uptime|duration|t(?!m$|min)"),
    (Role.ELAPSED, "step", "step(?:time|duration)|rel(?:ative)?time|tstep|相对时间|工步时间"),
    (Role.ELAPSED, "step", "schritt(?:dauer|zeit)"),
    (Role.WALL, "", "date(?:and)?time|(?:date)?timestamp|(?:dpt|real|absolute|abs|system|local|utc)time"),
    (Role.WALL, "", ".*(?:unix|epoch)(?:time)?(?:stamp)?|(?:date)?time(?:stamp)?(?:utc|local|iso)"),
    (Role.WALL, "", "date|datum|zeitstempel|绝对时间|日期"),
    (Role.ELAPSED, "unit guess", ""),
    (Role.WALL, "guess", "(?!.*(?:step|ch[ag]|rest|start|end|cycle|remain|delta)).*time(?:stamp)?"),
    (Role.CURRENT, "", f"{_OF}(?:current|curr?|strom|stromstärke|courant|corriente|电流)(?:measured)?"),
    (Role.CURRENT, "", f"{_OF}i(?:batt?|cell|pack|meas)?"),
    (Role.CURRENT, "unit", f"{_OF}"),
    (Role.CURRENT, "", f"{_OF}(?:amperage(?:current)?|(?:avg|average|mean)(?:amps|current))"),
    (Role.CURRENT, "guess", rf"{_NOT_A_READING}.*current\d*"),
    (Role.CELL, "", rf"{_MODULE}(?:cell|zelle)(?:voltages?|volts?|v)?[a-h]?\d+(?:voltage)?"),
    (Role.CELL, "", r"(?:[uv]cell|voltagecell|cv|vc|单体电压|(?:aux)?(?:voltage|volt)a?|auxv|[uv])\d+"),
    (Role.CELL, "unit", r"c\d+"),
    (Role.CELL, "marked", r"cp\d+"),
    (Role.VOLTAGE, "", f"{_OF}(?:voltage|potential|spannung|tension|voltaje|电压)(?:measured)?|ecell"),
    (Role.VOLTAGE, "", f"eweece|vol|{_OF}[uv](?:batt?|cell|pack|meas)?"),
    (Role.VOLTAGE, "unit", f"ewe|e|{_OF}"),
    (Role.VOLTAGE, "guess", f"{_NOT_A_READING}.*voltage"),
    (Role.TEMPERATURE, "", rf"(?:(?:cell)?surface|skin|cell|battery|batt?|pack){_TEMP}t?\d*"),
    (Role.TEMPERATURE, "", rf"(?:aux|log)?{_TEMP}(?:(?:[at]|sensor)?\d+|measured|cell|battery)?|温度"),
    (Role.TEMPERATURE, "unit", r"(?:aux(?:chtu\d+)?|pack)?t\d*|t(?:cell|batt?|surf)|ntc\d*|aux\d+"),
    (Role.TEMPERATURE, "", rf"(?:bms)?(?:probe|cell){_TEMP}max|max(?:cell)?{_TEMP}"),
    (Role.TEMPERATURE, "ambient", f"(?:ambient|amb|chamber|environment|env|ev){_TEMP}|t(?:env|amb)"),
    (Role.STATE, "", "state|status|md|mode|command|step(?:type|name|mode)|direction|zustand|状态|工步类型"),
    (Role.COUNTER, "unit", "net(?:capacity|charge)|qqo|ahaccu|ahakku|ah"),
    (Role.COUNTER, "unit", "(?:cumulative|step)?(?:capacity|cap)|amphours|容量|"),
    (Role.CHARGED, "", "(?:charge|charging|chg)(?:capacity|cap)|qcharge|ahch|chgah|ahrin|amphourscharge"),
    (Role.DISCHARGED, "", "(?:discharge|discharging|dchg)(?:capacity|cap)|qdischarge|ahdch|disah|ahrout"),
    (Role.DISCHARGED, "", "amphoursdischarge"),
)  # fmt: skip


def _compile(role: Role, stem: str) -> re.Pattern[str]:
    units = "|".join(spellings for spellings, _ in UNITS[role].values())
    return re.compile(f"(?P<stem>{stem})(?:(?:in)?(?P<unit>{units}))?")


_PATTERNS = [(role, note.split(), _compile(role, stem)) for role, note, stem in _LABELS]
_APART = re.compile(r"(.+?)\s*(?:[(\[{](.*)[)\]}]|[/#,](.+))\s*")  # a name, and a unit that is set apart
_MULTIPLE = re.compile(r"[(\[/]\s*[x*]?[\d.]+\s*[^\W\d]")  # a unit such as (10 mV)


@dataclass(frozen=True)
class Label:
    """A column and what its heading says."""

    index: int
    text: str
    role: Role
    rank: int = 0  # the lower, the better
    unit: str | None = None  # a key of the role's units, or else the heading's own words
    notes: tuple[str, ...] = ()
    stem: str = ""

    def __str__(self) -> str:
        return repr(self.text[:LONGEST_LABEL]) if self.text else f"column {self.index + 1}"


def squash(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("\ufffd", "?")
    return re.sub(r"[^\w?%|]|_", "", plain)


def unit_named(text: str, role: Role) -> str | None:
    return next((unit for unit, (words, _) in UNITS[role].items() if re.fullmatch(words, squash(text))), None)


def recognise(index: int, text: str) -> Label | None:
    meaning = _meaning(text) if len(text) <= LONGEST_LABEL else None
    return Label(index, text, *meaning) if meaning else None


def as_role(index: int, text: str, role: Role) -> Label:
    """The label of a column whose role the user has named."""
    known = recognise(index, text)
    if known and UNITS[known.role] is UNITS[role]:
        notes = tuple(note for note in known.notes if note != "guess")
        return Label(index, text, known.role, 0, known.unit, notes, known.stem)
    if apart := _APART.fullmatch(text[:LONGEST_LABEL]):
        unit = unit_named(apart[2] or apart[3] or "", role) or apart[2]
    else:
        unit = unit_named(re.split(r"[\s_]", text)[-1], role)
    return Label(index, text, role, 0, unit)


@lru_cache(maxsize=4096)
def _meaning(text: str) -> tuple[Role, int, str | None, tuple[str, ...], str] | None:
    readings: list[tuple[str, str | None]] = [] if _MULTIPLE.search(text) else [(squash(text), None)]
    if apart := _APART.fullmatch(text):
        readings.append((squash(apart[1]), apart[2] or apart[3]))
    for words, foreign_unit in readings:
        for rank, (role, notes, pattern) in enumerate(_PATTERNS):
            match = pattern.fullmatch(words)
            if not match or not words:
                continue
            unit = unit_named(match["unit"] or "", role)
            if "unit" in notes and (not unit or foreign_unit):
                continue
            if not match["stem"] and len(words) < 2:
                continue  # one letter alone may be anything
            if foreign_unit:
                if words == "t" or role in (Role.STATE, Role.TEMPERATURE):
                    continue
                return role, rank + len(_PATTERNS), foreign_unit, tuple(notes), match["stem"]
            return role, rank, unit, tuple(notes), match["stem"]
    return None
