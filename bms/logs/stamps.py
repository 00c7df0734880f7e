"""Clock times, durations and dates as seconds. A date that may be read two ways is never guessed.

Texts that differ only in their digits share a shape. Each shape is parsed once, and its rows all together.
"""

import contextlib
import datetime
import math
import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Floats
from bms.errors import LogError
from bms.logs.fields import distinct
from bms.logs.grid import LONGEST_FIELD

DAY_S = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATES = (
    r"(?P<year>0000)[-/.,](?P<month>00?)[-/.,](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[ t_])",
    r"(?P<day>00?)[.,] ?(?P<month>00?)[.,] ?(?P<year>0000|00)",
    r"(?P<first>00?)[-/](?P<second>00?)[-/](?P<year>0000|00)",
    rf"(?:[a-z]+[.,]? )?(?P<day>00?)[-/., ]+(?P<name>{_NAME})[-/., ]+(?P<year>0000|00)",
    rf"(?:[a-z]+[.,]? )?(?P<name>{_NAME})[., ]+(?P<day>00?)[., ]+(?P<year>0000)",
)
_FRACTION = r"(?:(?:[.,]|:(?=000))(?P<fraction>0*))?"
# A zone's name does not tell its offset, but that matters only where it changes: to or from summer time.
_ZONE_NAME = r"z|utc|msk|mez|(?P<summer>[a-z]{1,3}dt|[cemw]est|bst|mesz)|[a-z]{1,4}t"
_ZONE = rf"(?:{_ZONE_NAME})? ?(?:(?P<side>[-+])(?P<zone_h>00):?(?P<zone_min>00)?)?"
_TIME_OF_DAY = rf"(?P<h>00?):(?P<min>00)(?::(?P<s>00?){_FRACTION})? *(?P<half>[ap]m)? *{_ZONE}"
_FORMS = [
    re.compile(rf"""[\s="']*(?:{form})[\s"]*""")
    for form in (
        *(rf"{date}(?:[ t_.,-]+{_TIME_OF_DAY})?" for date in _DATES),
        rf"(?:[a-z]+ )?(?P<name>{_NAME}) +(?P<day>00?) {_TIME_OF_DAY} ?(?P<year>0000)",  # Java's, C's
        rf"(?:(?P<days>0+)(?: ?d(?:ays?)?[.,]? *|[-.,: ]))??(?P<h>0+):(?P<min>00?):(?P<s>00?){_FRACTION}",
        rf"(?P<min>0+):(?P<s>00){_FRACTION}",
        _TIME_OF_DAY,
    )
]
_SECONDS_IN = {"days": DAY_S, "h": 3600.0, "min": 60.0, "s": 1.0}


@lru_cache(maxsize=1024)
def _form(shape: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(shape.lower()) for form in _FORMS)), None)


def parts_of(text: str) -> set[str]:
    """Which of year, h, min, s, fraction and so on a text has. None of them, if it is no time or date."""
    form = _form(re.sub("[0-9]", "0", text.strip()[:LONGEST_FIELD]))
    return {name for name, part in form.groupdict().items() if part} if form else set()


def parse_stamps(texts: NDArray[np.bytes_]) -> Floats:
    """A row for each text: its seconds, and its date for `with_dates`. NaN where it cannot be read."""
    codes = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), -1)
    digits = codes - np.uint8(ord("0"))
    digits *= digits < 10
    shapes, which = distinct((codes - digits).view(texts.dtype).ravel())
    parsed = np.full((len(texts), 2), np.nan)
    order = np.argsort(which, kind="stable")
    for shape, rows in zip(shapes, np.split(order, np.cumsum(np.bincount(which))[:-1]), strict=True):
        if form := _form(shape.decode("latin-1")):
            parsed[rows, 0], parsed[rows, 1] = _evaluate(form, digits[rows])
    return parsed


def _evaluate(form: re.Match[str], digits: NDArray[np.uint8]) -> tuple[Floats, Floats]:
    found = {name: part for name, part in form.groupdict().items() if part}

    def value(name: str) -> Floats:
        start, end = form.span(name) if name in found else (0, 0)
        return digits[:, start:end] @ 10.0 ** np.arange(end - start - 1, -1, -1)

    seconds = value("fraction") / 10 ** len(found.get("fraction", ""))
    for name in _SECONDS_IN.keys() & found.keys():
        seconds += value(name) * _SECONDS_IN[name]
    if "half" in found:
        seconds += DAY_S / 2 * ((found["half"] == "pm") - 1.0 * (value("h") >= 12))
    if "side" in found:
        seconds -= int(found["side"] + "1") * (3600 * value("zone_h") + 60 * value("zone_min"))
    elif "summer" in found:
        seconds -= 3600
    if "year" not in found:
        return seconds, np.full(len(digits), np.nan)
    year = value("year") + (2000 if len(found["year"]) == 2 else 0)
    if "first" in found:  # negative, to mark that day and month may be either way round
        return seconds, -(year * 10000 + value("first") * 100 + value("second"))
    month = _MONTHS.index(found["name"][:3]) + 1 if "name" in found else value("month")
    return seconds, year * 10000 + month * 100 + value("day")


def with_dates(seconds: Floats, dates: Floats, order: str | None) -> Floats:
    """Seconds since 1970. Without an `order`, it is the one in which the dates follow each other."""
    starts = np.flatnonzero(np.append(True, dates[1:] != dates[:-1]))
    codes, which = np.unique(dates[starts], return_inverse=True)
    readings = [
        np.array([_day(code, day_first) for code in codes.tolist()])[which]
        for day_first in ([order == "day-first"] if order else [True, False])
    ]
    unreadable = [int(np.isnan(days).sum()) for days in readings]
    if order and unreadable[0] > np.isnan(dates).sum():
        raise LogError(f"has dates that cannot be {order}. Correct --date-order.")
    readings = [days for days, count in zip(readings, unreadable, strict=True) if count == min(unreadable)]
    steps = [np.diff(days[~np.isnan(days)]) for days in readings]
    if not np.array_equal(steps[0], steps[-1]):
        readings = [days for days, step in zip(readings, steps, strict=True) if np.abs(step).max() <= 1]
        if len(readings) != 1:
            raise LogError(
                "has dates that may be day/month or month/day. Give --date-order day-first or month-first."
            )
    days: Floats = np.repeat(readings[0], np.diff(starts, append=len(dates)))
    return days * DAY_S + seconds


def _day(code: float, day_first: bool) -> float:
    with contextlib.suppress(ValueError):
        year, rest = divmod(int(abs(code)), 10000)
        month, day = divmod(rest, 100)[:: -1 if code < 0 and day_first else 1]
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
    return math.nan
