"""Checks what a caller of the Python API passes, so that a mistake is a `BmsError` that names it."""

import math
import os
from numbers import Real
from pathlib import Path
from typing import TypeVar

import numpy as np

from bms.arrays import Floats
from bms.cell.model import CellModel
from bms.errors import ConfigError, LogError
from bms.identify.identification import Identification
from bms.logs.log import Log

PathName = str | os.PathLike[str]
T = TypeVar("T")

REMEDIES: dict[type, str] = {
    str: "Give text.",
    Log: "Give a Log, from bms.read_log or bms.make_log.",
    CellModel: "Give a CellModel, from bms.load_model or an identification's .model.",
    Identification: "Give what bms.identify_model, identify_cells, validate_model or estimate_soc returns.",
}


def one(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise ConfigError(f"{name}: cannot be of type {type(value).__name__}. {REMEDIES[kind]}")
    return value


def several(name: str, value: object, kind: type[T]) -> list[T]:
    """One of a kind, or a list or tuple of them."""
    values = value if isinstance(value, list | tuple) else [value]
    if not values:
        raise ConfigError(f"{name}: is empty. {REMEDIES[kind]}")
    return [one(name, each, kind) for each in values]


def path(value: object) -> Path:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name or "\0" in name:
        raise ConfigError(f"path: this {type(value).__name__} is not a file's name. Give a str or a Path.")
    return Path(name)


def number(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ConfigError(f"{name}: {value!r:.40} is not a finite number. Give one.")
    return float(value)


def fraction(name: str, value: object) -> float | None:
    share = number(name, value)
    if share is not None and not 0 <= share <= 1:
        raise ConfigError(f"{name}: {share:g} is not between 0 and 1. Write 80 % as 0.8.")
    return share


def readings(name: str, value: object, rows: int | None = None, most_axes: int = 1) -> Floats:
    """A copy of an array, a list or a data frame's columns, as finite numbers and NaN."""
    try:
        raw = np.asarray(value)
        values = raw.astype(float) if raw.dtype.kind in "iufO" else None  # dates would become nanoseconds
    except (TypeError, ValueError):
        values = None
    if values is None or np.isinf(values).any():
        raise LogError(f"{name}: is not an array of finite numbers. Use NaN for a missing reading.")
    if not 1 <= values.ndim <= most_axes or not values.size or rows not in (None, len(values)):
        raise LogError(f"{name}: has the shape {values.shape}. Give it one row for each time.")
    return values
