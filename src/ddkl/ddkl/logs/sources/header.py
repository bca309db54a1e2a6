"""Finding a table's header, and its columns by name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import mode

from ddkl.logs.format import Format
from ddkl.logs.native import COLUMNS
from ddkl.logs.sources.cells import is_value
from ddkl.logs.sources.source import LogError, SignalError
from ddkl.logs.units import UNITS, is_unit, plain_unit, same_unit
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
    units: tuple[str, ...] = ()
    has_units_above: bool = False
    score: tuple[int, bool, int] = (0, False, 0)

    def find(self, signal: str, name: str) -> tuple[int, str | None] | None:
        """A column by its number, or its name whatever the case, spaces and unit; and that unit."""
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
        if not matches and re.fullmatch(r"[1-9]\d{0,3}", name) and int(name) <= len(self.names):
            matches = [int(name) - 1]
        if not matches:
            return None
        index = matches[0]
        stated = (columns[index][1] or "", "".join(self.units[index : index + 1]))
        units = [unit for unit in stated if unit.strip("-–").lower() not in ("", "n/a", "none")]
        known = [unit for unit in units if plain_unit(unit) in UNITS.get(signal, ())]
        if len(known) > 1 and not same_unit(signal, *known):
            raise LogError(
                f"line {self.line}: {quoted(self.names[index])} has another unit, "
                f"{quoted(known[1])}, in the row of units; remove the wrong one"
            )
        return index, units[0] if units else None


def find_header(rows: Sequence[Row], format: Format) -> Header | None:
    """The row of names just above the values, below whatever title there is."""
    wanted = {_key(name) for name in (*COLUMNS, *(s.channel for s in format.signals.values()))}
    rows = [row for row in rows[:SEARCHED_ROWS] if len(row[1]) <= MAX_COLUMNS]
    has_values = [holds_values(cells) for _, cells in rows]
    best, top = None, 0
    for index, (_, cells) in enumerate(rows):
        names = names_in(cells)
        if has_values[index] or sum(map(bool, names)) < 2:
            continue
        known = sum(_key(_name_and_unit(name, "")[0]) in wanted for name in names)
        if not known and is_mostly_units(cells):
            continue
        score = known, any(has_values[index + 1 : index + 4]), sum(map(bool, names))
        if best and best.score[1] and best.score[0] >= max(known, 3) and any(has_values[top:index]):
            continue  # a later session's header, which must not turn the first into a title
        if (known > 1 or score[1]) and (best is None or score > best.score):
            best, top = replace(header_at(rows, index), score=score), index
    return best


def numbered_header(rows: Sequence[Row]) -> Header | None:
    """For rows of values under no names."""
    filled = [row for row in rows if len(row[1]) <= MAX_COLUMNS and holds_values(row[1])]
    if 2 * len(filled) <= len(rows):
        return None
    width = mode(len(cells) for _, cells in filled)
    first = next(line for line, cells in filled if len(cells) == width)
    return Header(first - 1, ("",) * width)


def header_at(rows: Sequence[Row], index: int) -> Header:
    """One row as the names, with the units that stand below it or just above."""
    line, names = rows[index][0], names_in(rows[index][1])
    for below, cells in rows[index + 1 : index + 3]:  # descriptions may come between
        if units := units_in(cells):
            return Header(below, names, units)
        if any(map(_is_number, cells)):
            break
    if index and is_mostly_units(above := rows[index - 1][1]):
        return Header(line, names, units_in(above), has_units_above=True)
    return Header(line, names)


def names_in(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(" ".join(cell.split())[:200] for cell in cells)


def holds_values(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:50] if re.search(r"\w", cell)]
    return sum(map(is_value, filled)) >= max(2, len(filled) / 2)


def units_in(cells: Sequence[str]) -> tuple[str, ...]:
    """Each column's unit, if this is a row of units. It may state just one."""
    units = tuple(cell.strip(" #()[]") for cell in cells)
    if len(units) < 2 or holds_values(cells):
        return ()
    known = [unit for unit in units if is_unit(unit) and unit not in ("-", "1")]
    return units if len(known) > any(_is_number(unit) and unit != "1" for unit in units) else ()


def is_mostly_units(cells: Sequence[str]) -> bool:
    """Unlike a line of a title, such as `wind,kn`."""
    filled = [unit for unit in units_in(cells) if unit]
    return 2 * sum(map(is_unit, filled)) > len(filled)


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and is_value(cell)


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
