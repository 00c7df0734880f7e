"""The frames of SavvyCAN's CSV: times in microseconds, ids and bytes in hex. No I/O."""

import csv
import re
from collections.abc import Iterator

import can

HEADER = re.compile(r'\W*time ?stamp[" ]*([,;\t])[" ]*id\W+extended\b', re.IGNORECASE)
TRUTH = {"true": True, "1": True, "false": False, "0": False}


def savvycan_frames(header: str, delimiter: str, lines: Iterator[str]) -> Iterator[can.Message]:
    def fields(line: str) -> list[str]:
        return [field.strip().lower() for field in next(csv.reader([line], delimiter=delimiter))]

    length_at = fields(header).index("len")  # older versions have no Dir column
    for row in filter(any, map(fields, lines)):
        length = int(row[length_at])
        yield can.Message(
            timestamp=float(row[0]) / 1e6,
            arbitration_id=int(row[1], 16),
            is_extended_id=TRUTH[row[2]],
            data=bytes(int(row[length_at + 1 + n], 16) for n in range(length)),
        )
