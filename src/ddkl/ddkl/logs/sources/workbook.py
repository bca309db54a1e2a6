"""Excel workbooks, through openpyxl."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from ddkl.logs.format import Format
from ddkl.logs.sources.header import SEARCHED_ROWS, Row, find_header, numbered_header
from ddkl.logs.sources.source import LogError, parsing
from ddkl.logs.sources.table import Table
from ddkl.text import MEGABYTE, quoted

MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_ROWS = 1_048_576  # Excel's own
ARCHIVES = {
    ".ods": "is an OpenDocument spreadsheet; save it as .xlsx or CSV",
    ".npz": "is a NumPy archive; write its arrays as CSV with `numpy.savetxt`",
    ".kmz": "is a KMZ track, which holds no commands; use the log that it was made from",
}
LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format


def open_workbook(path: Path, format: Format) -> Table:
    """The sheet that the format names, or else the one that looks most like a log."""
    # Given a path, openpyxl would judge the file by its suffix.
    with parsing("workbook"), path.open("rb") as file:
        entries = zipfile.ZipFile(file).infolist()
        if not any(entry.filename == "[Content_Types].xml" for entry in entries):
            raise LogError(ARCHIVES.get(path.suffix.lower(), "is a zip archive; unpack it first"))
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
            raise LogError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if format.sheet and format.sheet not in sheets:
            raise LogError(
                f"has no sheet {quoted(format.sheet)}, only {', '.join(map(quoted, sheets))}"
            )
        headers, ranks = {}, {}
        for title in [format.sheet] if format.sheet else sheets:
            start = list(islice(_rows(sheets[title]), SEARCHED_ROWS))
            if header := find_header(start, format) or numbered_header(start):
                headers[title], ranks[title] = header, (header.score[0], len(start))
        if not headers:
            raise LogError("has no sheet with rows of numbers")
        title = max(ranks, key=ranks.__getitem__)
        if twins := [t for t in headers if t != title and headers[t].names == headers[title].names]:
            raise LogError(
                f"the sheets {quoted(title)} and {quoted(twins[0])} have the same columns; "
                "choose one with `sheet` in a format file"
            )
        rows = list(_rows(sheets[title]))
    width = len(headers[title].names)
    # A sheet leaves out empty cells at the end of a row, and remarks may stand beside the table.
    rows = [(line, (row + [""] * width)[:width]) for line, row in rows]
    return Table(f"workbook, sheet {quoted(title)}", headers[title], rows.__iter__, True)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, cells in enumerate(islice(sheet.iter_rows(), MAX_ROWS), 1):
        row = [_text(cell) for cell in cells]
        if "".join(row).strip():
            yield line, row


def _text(cell: Any) -> str:
    """A cell's value, in a form that keeps the unit which its type or format gives it."""
    value = cell.value
    if isinstance(value, timedelta):
        value = datetime(2000, 1, 1) + value
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value) in (int, float) and _shows_percent(cell):
        return f"{100 * value:.17e}%"
    # With an exponent, no number can be taken for one with grouped thousands.
    return f"{value:.17e}" if isinstance(value, float) else "" if value is None else str(value)


def _shows_percent(cell: Any) -> bool:
    try:
        return "%" in LITERAL.sub("", cell.number_format)
    except IndexError:  # some programs refer to styles that they never wrote
        return False
