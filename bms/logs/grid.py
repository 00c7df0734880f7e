"""A block of text cut into fields, of which a column is turned into numbers all at once.

It gives what `fields.number` gives, to within rounding. numpy's own reader takes six times as long as pandas,
and pandas would double the service's memory.
"""

import numpy as np
from numpy.typing import NDArray

from bms.arrays import Bools, Floats, Ints
from bms.logs.fields import SPACES, number

LONGEST_FIELD = 40  # bytes; a longer number is read on its own, and a longer text is cut
FIELDS_AT_ONCE = 25_000  # so that the working arrays stay in the cache
_LINE_END, _QUOTE, _BLANK = b'\n" '
_PLACES = np.arange(LONGEST_FIELD, dtype=np.uint8)[:, None]
_POWERS = 10.0 ** np.arange(LONGEST_FIELD + 1)

Bytes = NDArray[np.uint8]


class Grid:
    """The lines of a block that have `width` fields. The block ends with a line end."""

    def __init__(self, text: str, separator: str, width: int) -> None:
        margin = b"0" * LONGEST_FIELD  # so that a window of that size fits around every field
        self._text = margin + text.encode() + margin
        self._data = data = np.frombuffer(self._text, np.uint8)
        self._padded = any(mark != separator and mark in text for mark in ' \t"')
        line_ends = data == _LINE_END
        cuts = data <= _BLANK if separator == SPACES else (data == ord(separator)) | line_ends
        if '"' in text:
            cuts &= ~_quoted(data, line_ends)
        ends = np.flatnonzero(cuts)
        starts = np.append(LONGEST_FIELD, ends[:-1] + 1)
        last = np.flatnonzero(line_ends[ends])
        if separator == SPACES:
            real = ends > starts
            starts, ends, last = starts[real], ends[real], np.cumsum(real)[last] - 1
        counts = np.diff(last, prepend=-1)
        self.regular: Bools = counts == width  # for each line
        if not self.regular.all():
            kept = np.repeat(self.regular, counts)
            starts, ends = starts[kept], ends[kept]
        self._starts, self._ends = starts.reshape(-1, width), ends.reshape(-1, width)

    def filled(self, column: int) -> Bools:
        starts, ends = self._bounds([column])
        return ends > starts

    def texts(self, column: int) -> NDArray[np.bytes_]:
        starts, ends = self._bounds([column])
        size = int(np.clip((ends - starts).max(), 1, LONGEST_FIELD))
        return (self._window(starts, size) * (np.arange(size) < (ends - starts)[:, None])).view(f"S{size}")[
            :, 0
        ]

    def numbers(self, columns: list[int]) -> list[Floats]:
        """The numbers of each of these columns."""
        step = max(1, FIELDS_AT_ONCE // len(self._starts))
        batches = (self._numbers(columns[first : first + step]) for first in range(0, len(columns), step))
        return [column.copy() for batch in batches for column in batch]  # so each can be freed alone

    def _numbers(self, columns: list[int]) -> Floats:
        starts, ends = self._bounds(columns)
        values = self._decimals(starts, ends)
        rest = np.flatnonzero(np.isnan(values) & (ends > starts))
        if len(rest):
            values[rest] = self._scientific(starts[rest], ends[rest])
            rest = rest[np.isnan(values[rest])]
            spans = zip(starts[rest].tolist(), ends[rest].tolist(), strict=True)
            values[rest] = [number(self._text[start:end].decode()) for start, end in spans]
        return values.reshape(len(columns), -1)

    def _bounds(self, columns: list[int]) -> tuple[Ints, Ints]:
        """Where the columns' fields start and end, without the blanks and quotes around them."""
        starts, ends = self._starts.T[columns].ravel(), self._ends.T[columns].ravel()
        for edge, inside, way in ((starts, 0, 1), (ends, -1, -1)) if self._padded else ():
            for _ in range(LONGEST_FIELD):
                mark = self._data[edge + inside]
                padding = ((mark <= _BLANK) | (mark == _QUOTE)) & (ends > starts)
                if not padding.any():
                    break
                edge += way * padding
        return starts, ends

    def _window(self, starts: Ints, size: int) -> Bytes:
        """`size` bytes from each start, a row for each."""
        items = np.ndarray(len(self._data) - size + 1, f"V{size}", self._text, strides=(1,))  # they overlap
        return np.asarray(items[starts].view(np.uint8).reshape(-1, size))

    def _decimals(self, starts: Ints, ends: Ints) -> Floats:
        """The value of each field that is a sign, digits and a point; NaN for any other."""
        lengths = np.clip(ends - starts, 0, LONGEST_FIELD + 1).astype(np.uint8)
        size = int(np.clip(lengths.max(), 1, LONGEST_FIELD))
        to_end = _PLACES[size - 1 :: -1]
        marks = self._window(ends - size, size).T.copy()  # a row for each place, and the fields flush right
        marks *= to_end < lengths
        digits = marks - np.uint8(ord("0"))
        is_digit, is_point = digits < 10, marks == ord(".")
        digits *= is_digit
        factors = is_digit * np.uint8(9) + np.uint8(1)
        values = np.zeros(len(starts))
        for place in range(0, size, 4):  # four digits at a time, in integers that are small and quick
            group, scale = np.zeros(len(starts), np.uint16), np.ones(len(starts), np.uint16)
            for digit, factor in zip(digits[place : place + 4], factors[place : place + 4], strict=True):
                group, scale = group * factor + digit, scale * factor
            values *= scale
            values += group
        places = (is_point * to_end).max(axis=0)
        first = self._data[starts]
        negative = first == ord("-")
        values /= _POWERS.take(places)
        values *= 1 - 2 * negative.view(np.int8)
        count, points = is_digit.sum(axis=0, dtype=np.uint8), is_point.sum(axis=0, dtype=np.uint8)
        plain = count + points + (negative | (first == ord("+"))) == lengths
        values[~plain | (count == 0) | (points > 1) | (lengths > size)] = np.nan
        return values

    def _scientific(self, starts: Ints, ends: Ints) -> Floats:
        """The same for fields with an exponent, such as 3.5E+000."""
        mark = ends.copy()
        for back in range(2, 6):
            np.copyto(mark, ends - back, where=self._data[ends - back] | 0x20 == ord("e"))
        exponents = self._decimals(mark + 1, ends)
        exponents[(exponents != np.round(exponents)) | (np.abs(exponents) > 200)] = np.nan
        scales, mantissas = 10 ** np.abs(exponents), self._decimals(starts, mark)
        return np.asarray(np.where(exponents < 0, mantissas / scales, mantissas * scales))


def _quoted(data: Bytes, line_ends: Bools) -> Bools:
    """Which bytes lie between quotes. A quote that is left open ends with its line."""
    quotes = data == _QUOTE
    inside = np.logical_xor.accumulate(quotes)
    if (inside & line_ends).any():
        ends = np.flatnonzero(line_ends)
        quotes[ends[np.diff(inside[ends], prepend=False)]] = True
        inside = np.logical_xor.accumulate(quotes)
    return inside
