"""CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from ddkl.logs.format import Format
from ddkl.logs.sources.header import SEARCHED_ROWS, Header, Row, find_header, numbered_header
from ddkl.logs.sources.source import LogError, check_count
from ddkl.logs.sources.table import Table
from ddkl.text import MEGABYTE, read_text

MAX_BYTES = 500 * MEGABYTE
MAX_LINE = 100_000  # characters
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def open_delimited(path: Path, format: Format) -> Table:
    text = read_text(path, MAX_BYTES)
    check_count(text.count("\n") - SEARCHED_ROWS, "rows")
    start = text[: 10 * MAX_LINE]
    headers: dict[str, Header] = {}
    numbered: dict[str, Header] = {}
    for delimiter in DELIMITERS:
        # Names with spaces in them would outnumber the real columns, so spaces come last.
        if delimiter != " " or not headers:
            rows = list(islice(_rows(start, delimiter), SEARCHED_ROWS))
            headers |= {delimiter: header} if (header := find_header(rows, format)) else {}
            numbered |= {delimiter: header} if (header := numbered_header(rows)) else {}
    if numbered:
        delimiter = min(numbered, key=";\t|, ".index)  # beside another mark, a comma is decimal
        width = len(numbered[delimiter].names)
        # A few unknown words above many columns are a title.
        if all(not h.score[0] and 2 * h.score[2] < width for h in headers.values()):
            headers = {delimiter: numbered[delimiter]}
    if not headers:
        if not text.strip():
            raise LogError("is empty")
        raise LogError(f"has no rows of numbers in its first {SEARCHED_ROWS} lines")
    delimiter = max(headers, key=lambda delimiter: headers[delimiter].score)
    kind = f"table with {DELIMITERS[delimiter]}"
    return Table(kind, headers[delimiter], partial(_rows, text, delimiter), text.endswith("\n"))


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".+\n?|\n", text), 1):
        if match.end() - match.start() > MAX_LINE:
            raise LogError(f"line {number}: is longer than the limit of {MAX_LINE:,} characters")
        yield match[0]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = _lines(text)
    if delimiter == " ":
        lines = (" ".join(line.lstrip("#% ").split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 20:
                raise csv.Error
            line = reader.line_num
            if "".join(row).strip():
                yield line, row
    except csv.Error:
        raise LogError(f"line {line + 1}: a quote never closes") from None
