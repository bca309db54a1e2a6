"""ArduPilot's log as Mission Planner writes it out in text: a line for each message."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from heapq import merge
from pathlib import Path
from typing import Any

from pymavlink.DFReader import DFFormat

from ddkl.logs.sources.delimited import MAX_BYTES
from ddkl.text import read_text

WORDS = "anNZ"  # the codes of fields that hold no number


class DataflashText:
    """Offers what `Dataflash` does. pymavlink's own reader of text fails on a byte that is not
    UTF-8, on a decimal comma, and on a thousand unknown lines in a row.
    """

    piece = "line"

    def __init__(self, path: Path) -> None:
        self._text = read_text(path, MAX_BYTES).replace('"', "")
        self.formats: dict[str, Any] = {}
        self.places: dict[str, array[int]] = {}
        self.skipped = 0
        first = re.search(r"FMT *(, |[,;\t])", self._text)
        self._delimiter = first[1] if first else ","
        for line in re.finditer(r"(?m)^ *(\w+) *[,;\t].*(\n?)", self._text):
            if line[1] == "FMT":
                self._define(line[0])
            elif format := self.formats.get(line[1]):
                count = line[0].rstrip(",;\t \n").count(self._delimiter)
                is_whole = count == len(format.columns) or not set(format.format).isdisjoint(WORDS)
                if is_whole and line[2]:
                    self.places.setdefault(line[1], array("q")).append(line.start())
                else:
                    self.skipped += 1

    def messages_of(self, *names: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for start in merge(*(self.places.get(name, ()) for name in names)):
            name, *cells = self._text[start : self._text.index("\n", start)].split(self._delimiter)
            format = self.formats.get(name.strip())
            if format and len(cells) >= len(format.columns):
                values = map(_value, cells, format.format)
                fields: dict[str, Any] = dict(zip(format.columns, values, strict=False))
                if math.isfinite(fields.get("TimeUS", 0)):
                    yield format.name, fields

    def _define(self, line: str) -> None:
        with suppress(Exception):  # all that pymavlink raises of an unknown code
            _, key, length, name, codes, *columns = re.findall(r"[^,;\s]+", line)
            if len(columns) == len(codes):
                self.formats.setdefault(
                    name, DFFormat(int(key), name, int(length), codes, ",".join(columns))
                )


def _value(cell: str, code: str) -> float | str:
    try:
        return cell.strip() if code in WORDS else float(cell.rstrip(",;\t ").replace(",", "."))
    except ValueError:  # such as the name of a mode
        return math.nan
