"""Finding a table's header, and its columns by name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ddkl.logs.format import Format
from ddkl.logs.native import COLUMNS
from ddkl.logs.sources.cells import is_value
from ddkl.logs.sources.source import SignalError
from ddkl.logs.units import UNITS, plain_unit
from ddkl.text import quoted

SEARCHED_ROWS = 200
MAX_COLUMNS = 5000
BRACKETED_UNIT = re.compile(r"(.+)[(\[{](?!\d+[)\]}]$|0[)\]}])([^(\[{]*)[)\]}]")

Row = tuple[int, list[str]]  # the line's number, and its cells


@dataclass(frozen=True)
class Header:
    """A table's column names.

    Attributes:
        line: The last line of the header.
        units: From a row of their own, where there is one.
        score: The higher, the likelier that this is the header.
    """

    line: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    score: tuple[int, bool, int]

    def find(self, signal: str, name: str) -> tuple[int, str | None] | None:
        """The column called `name`, whatever its case, spaces and unit, and that unit."""
        columns = [_name_and_unit(title, signal) for title in self.names]
        exact = [i for i, title in enumerate(self.names) if title == name]
        alike = [
            index
            for index, title in enumerate(self.names)
            if title and _key(name) in (_key(title), _key(columns[index][0]))
        ]
        if len(matches := exact or alike) > 1:
            first, second = (f"{i + 1} ({quoted(self.names[i])})" for i in matches[:2])
            raise SignalError(
                f"line {self.line}: {signal} is ambiguous: it may be column {first} or {second}"
            )
        if not matches:
            return None
        index = matches[0]
        unit = columns[index][1] or "".join(self.units[index : index + 1])
        return index, unit if unit.strip("-–") else None


def find_header(rows: Sequence[Row], format: Format) -> Header | None:
    """The row of names just above the values, below whatever title there is."""
    wanted = {_key(name) for name in (*COLUMNS, *(s.channel for s in format.signals.values()))}
    rows = [row for row in rows[:SEARCHED_ROWS] if len(row[1]) <= MAX_COLUMNS]
    holds_values = [_holds_values(cells) for _, cells in rows]
    best = None
    for index, (line, cells) in enumerate(rows):
        names = tuple(" ".join(cell.split())[:200] for cell in cells)
        if holds_values[index] or sum(map(bool, names)) < 2:
            continue
        known = sum(_key(_name_and_unit(name, "")[0]) in wanted for name in names)
        score = known, any(holds_values[index + 1 : index + 4]), sum(map(bool, names))
        if (known > 1 or score[1]) and (best is None or score > best.score):
            best = Header(line, names, (), score)
            if index + 1 < len(rows) and (units := _units_in(rows[index + 1][1])):
                best = Header(rows[index + 1][0], names, units, score)
    return best


def _holds_values(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:50] if re.search(r"\w", cell)]
    return sum(map(is_value, filled)) >= max(2, len(filled) / 2)


def _units_in(cells: Sequence[str]) -> tuple[str, ...]:
    units = tuple(cell.strip(" #()[]") for cell in cells)
    known = sum(any(plain_unit(unit) in table for table in UNITS.values()) for unit in units)
    return units if known > 1 and not _holds_values(cells) else ()


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _name_and_unit(title: str, signal: str) -> tuple[str, str | None]:
    """Split `Yaw rate (deg/s)`, or `yaw_rate_deg_s` where the signal can have that unit."""
    if match := BRACKETED_UNIT.fullmatch(title):
        return match[1], match[2].strip()
    for split in re.finditer(r" in |[\s_/,]+", title):
        name, unit = title[: split.start()], title[split.end() :]
        if unit != "1" and plain_unit(unit) in UNITS.get(signal, ()):
            return name, unit
    return title, None
