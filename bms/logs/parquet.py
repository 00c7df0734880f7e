"""A Parquet file's table as comma-separated text, so that one reader serves both."""

import io
from collections.abc import Iterator
from typing import Any

from bms.errors import LogError
from bms.logs.labels import recognise
from bms.logs.limits import check_size, check_table
from bms.logs.source import explained

FIELDS_AT_ONCE = 100_000  # about a block of text
_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def parquet_blocks(file: io.BufferedReader) -> Iterator[str]:
    try:
        import pyarrow as pa
        from pyarrow import csv, parquet
    except ImportError:
        raise LogError(
            "is a Parquet file, which needs pyarrow: pip install 'multicell-bms[parquet]'."
        ) from None

    with explained("is a damaged Parquet file. Export it again, or as CSV."):
        table = parquet.ParquetFile(file)
        about = table.metadata
        check_table(about.num_rows, about.num_columns)
        check_size(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
        size = 0
        for batch in table.iter_batches(FIELDS_AT_ONCE // about.num_columns, use_threads=False):
            named = zip(batch.schema.names, batch.columns, strict=True)
            names, columns = zip(*(plain for pair in named for plain in _plain(pa, *pair)), strict=True)
            text = io.BytesIO()
            csv.write_csv(pa.table(list(columns), names), text, csv.WriteOptions(include_header=not size))
            size += text.tell()
            yield text.getvalue().decode(errors="replace")


def _plain(pa: Any, name: str, column: Any) -> Iterator[tuple[str, Any]]:
    """The column in a form that text can hold, if there is one."""
    kind = column.type
    if pa.types.is_timestamp(kind):  # in UTC; pandas keeps its index under a name that says nothing
        yield name if recognise(0, name) else "Timestamp", column.cast(pa.timestamp(kind.unit))
    elif pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
        label = recognise(0, name)
        yield f"{label.stem if label else name} (s)", pa.array(ticks / _TICKS_PER_S[kind.unit])
    elif not (pa.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind)):
        yield name, column
