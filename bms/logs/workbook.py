"""An xlsx workbook's sheets as tab-separated text, so that one reader serves both, within a size limit."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from bms.errors import LogError
from bms.logs.fields import FLATTEN
from bms.logs.limits import check_size
from bms.logs.source import BLOCK_BYTES, EXPORT_NEWARE, explained

MAX_SHEETS_BYTES = 1_000_000_000  # expanded; a full sheet of a million rows is about 700 MB
MAX_OTHER_BYTES = 100_000_000  # the shared strings and styles, which are held in memory whole
SHEET_ROWS = 1 << 20  # the most that the format allows
_EXCEL_ZERO = datetime.datetime(1899, 12, 31)
_DAMAGED = "is a damaged workbook. Save it again, as xlsx or CSV."


@contextmanager
def open_sheets(file: io.BufferedReader) -> Iterator[dict[str, Iterator[str]]]:
    """Each sheet's blocks of text, by its name. A sheet is read only as far as it is asked for."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not data
        with explained(_DAMAGED):
            _check(zipfile.ZipFile(file))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield {sheet.title: _blocks(sheet) for sheet in book.worksheets}


def _check(archive: zipfile.ZipFile) -> None:
    sizes = {part.filename: part.file_size for part in archive.infolist()}  # zipfile reads no more than these
    if any(name.endswith(".ndc") for name in sizes):
        raise LogError(f"is {EXPORT_NEWARE}, and read that.")
    if "xl/workbook.xml" not in sizes:
        raise LogError("is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
    sheets = sum(size for name, size in sizes.items() if name.startswith("xl/worksheets/"))
    if sheets > MAX_SHEETS_BYTES or sum(sizes.values()) - sheets > MAX_OTHER_BYTES:
        raise LogError(
            f"expands beyond the limit of {MAX_SHEETS_BYTES // 10**6} MB of sheets and "
            f"{MAX_OTHER_BYTES // 10**6} MB of the rest. Export it as CSV."
        )


def _blocks(sheet: Any) -> Iterator[str]:
    block, width, size = io.StringIO(), 0, 0
    with explained(_DAMAGED):
        sheet.reset_dimensions()  # some cyclers state them wrongly
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
            if number >= SHEET_ROWS:
                raise ValueError("too many rows")
            width = max(width, len(row))
            size += block.write("\t".join(map(_text, row)) + "\t" * (width - max(len(row), 1)) + "\n")
            if block.tell() > BLOCK_BYTES // 8:
                check_size(size)
                yield block.getvalue()
                block = io.StringIO()
    yield block.getvalue()


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value = value - _EXCEL_ZERO  # a duration of over a day, in a cell that is formatted as a time
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str):
        return value.translate(FLATTEN)
    return "" if value is None else str(value)
