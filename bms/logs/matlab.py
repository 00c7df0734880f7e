"""The tables of a MATLAB file as tab-separated text, so that one reader serves both, within a size limit.

A table is the vectors of one length in a struct or in the file itself, or else a matrix. The elements of a
struct array, such as a test's steps, continue one table.
"""

import datetime
import io
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bms.errors import LogError
from bms.logs.fields import FLATTEN
from bms.logs.labels import Role, recognise
from bms.logs.limits import check_table
from bms.logs.source import BLOCK_BYTES, explained

MAX_EXPANDED_BYTES = 1_000_000_000  # the variables are held in memory whole
HEADER_BYTES = 128
COMPRESSED = 15  # the type of a variable's tag
FIELDS_AT_ONCE = 50_000  # about a block of text
LEAST_COLUMNS = 3  # time, current and voltage
_EXPORT = "export its table as CSV, with writetable"

Vectors = dict[str, NDArray[Any]]


def matlab_tables(file: io.BufferedReader) -> dict[str, Iterator[str]]:
    """Each table's blocks of text, by its name in MATLAB."""
    from scipy.io import loadmat

    with explained(f"is a damaged MATLAB file. Save it again, or {_EXPORT}."), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are passed over
        _check(file)
        variables = loadmat(file, simplify_cells=True)
        parts: dict[str, list[tuple[Vectors, float | None]]] = {}
        for name, vectors, start_s in _tables(
            "", {k: v for k, v in variables.items() if k[:2] != "__"}, None
        ):
            parts.setdefault(name or "workspace", []).append((vectors, start_s))
    if not parts:
        raise LogError(
            "holds no vectors of time, current and voltage. Objects such as table and timeseries cannot be "
            f"read outside MATLAB: {_EXPORT}."
        )
    return {name: _blocks(pieces) for name, pieces in parts.items()}


def _check(file: io.BufferedReader) -> None:
    """Measure the variables without keeping them. The sizes that they state cannot be trusted."""
    header = file.read(HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        raise LogError(f"is a MATLAB 7.3 file, which is HDF5. Save it with the option -v7, or {_EXPORT}.")
    size = 0
    while tag := file.read(8):
        kind, left = struct.unpack("<II" if header.endswith(b"IM") else ">II", tag)
        inflater = zlib.decompressobj()
        while left and (data := file.read(min(left, BLOCK_BYTES // 64))):
            left -= len(data)
            size += len(inflater.decompress(data) if kind == COMPRESSED else data)
            if size > MAX_EXPANDED_BYTES:
                raise LogError(f"expands beyond the limit of {MAX_EXPANDED_BYTES // 10**6} MB. Split it.")
    file.seek(0)


def _tables(name: str, value: Any, start_s: float | None) -> Iterator[tuple[str, Vectors, float | None]]:
    """The tables in a value, each with the date at which it starts if a struct around it has one."""
    if isinstance(value, dict):
        start_s = next(filter(None, map(_date_s, value.values())), start_s)
        if vectors := _vectors(value):
            yield name, vectors, start_s
        for field, inner in value.items():
            if not (vectors and _is_plain(inner)):
                yield from _tables(f"{name}.{field}".lstrip("."), inner, start_s)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for inner in value if isinstance(value, list) else value.ravel():
            yield from _tables(name, inner, start_s)
    elif _is_plain(value) and value.ndim == 2 and min(value.shape) >= LEAST_COLUMNS:
        columns = value.T if value.shape[0] >= value.shape[1] else value
        yield name, {f"#{n + 1}": column for n, column in enumerate(columns)}, None


def _is_plain(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or not value.size:
        return False
    return value.dtype.kind in "fiuU" or (value.ndim == 1 and isinstance(value[0], str))


def _vectors(fields: dict[str, Any]) -> Vectors:
    """The fields of the commonest length. A matrix gives one for each column, as for a pack's cells."""
    arrays = {name: value for name, value in fields.items() if _is_plain(value) and value.ndim <= 2}
    lengths = Counter(max(value.shape) for value in arrays.values())
    rows = max(lengths, key=lambda length: (lengths[length], length), default=0)
    vectors: Vectors = {}
    for name, value in arrays.items():
        if value.shape == (rows,):
            vectors[name] = value
        elif rows in value.shape:
            columns = value.T if len(value) == rows else value
            vectors |= {f"{name} {n + 1}": column for n, column in enumerate(columns)}
    return vectors if lengths[rows] >= LEAST_COLUMNS else {}


def _date_s(value: Any) -> float | None:
    """The seconds of a date vector, as MATLAB's `clock` gives it."""
    if not (_is_plain(value) and value.shape == (6,) and value.dtype.kind in "fiu"):
        return None
    year, month, day, hour, minute, second = value.tolist()
    if not (1970 < year < 2100 and 1 <= month <= 12):
        return None
    days = datetime.date(int(year), int(month), 1).toordinal() + day
    return float(((days * 24 + hour) * 60 + minute) * 60 + second)


def _blocks(parts: list[tuple[Vectors, float | None]]) -> Iterator[str]:
    """Parts without the readings, such as a sweep of impedance between two cycles, are passed over."""
    roles = [{label.role for name in part[0] if (label := recognise(0, name))} for part in parts]
    parts = [part for part, has in zip(parts, roles, strict=True) if has & {Role.ELAPSED, Role.WALL}] or parts
    names = [name for name in parts[0][0] if all(name in vectors for vectors, _ in parts)]
    check_table(sum(len(vectors[name]) for vectors, _ in parts for name in names[:1]), len(names))
    times = [name for name in names if (label := recognise(0, name)) and label.role is Role.ELAPSED]
    yield "\t".join(names) + "\n"
    for vectors, start_s in parts if names else ():
        if times and start_s and parts[0][1] and vectors[times[0]].dtype.kind == "f":
            vectors = vectors | {times[0]: vectors[times[0]] + (start_s - parts[0][1])}
        step = FIELDS_AT_ONCE // len(names)
        for first in range(0, len(vectors[names[0]]), step):
            columns = (_texts(vectors[name][first : first + step]) for name in names)
            yield "\n".join(map("\t".join, zip(*columns, strict=True))) + "\n"


def _texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "fiu":
        return list(map(repr, values.tolist()))
    return [value.translate(FLATTEN) if isinstance(value, str) else "" for value in values.tolist()]
