"""A table that several sessions were joined into must mean the same by its columns throughout."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ddkl.logs.sources.cells import is_value
from ddkl.logs.sources.header import (
    Header,
    Row,
    header_at,
    holds_values,
    is_mostly_units,
    names_in,
    units_in,
)
from ddkl.logs.sources.source import LogError
from ddkl.logs.units import same_unit
from ddkl.text import quoted

NUMERIC = re.compile(r"[\s'\"=]*[-+−]?[.,]?\d")
LONGEST_HEADING = 20  # rows of title, names and units that are judged together


def under_one_header(
    rows: Iterable[Row], header: Header, channels: Mapping[str, str]
) -> Iterator[Row]:
    """The rows unchanged, up to a later header that changes the column or unit of a signal.

    Args:
        channels: The name of each signal's column.
    """
    columns = {s: found for s, name in channels.items() if (found := header.find(s, name))}
    time = columns["time"][0]
    heading: list[Row] = []
    has_begun = False
    for row in rows:
        is_timed = time < len(row[1]) and NUMERIC.match(row[1][time])
        if heading and (is_timed or len(heading) == LONGEST_HEADING):
            if later := _header_in(heading, header, channels, has_begun):
                for signal, name in channels.items():
                    _compare(signal, name, columns[signal], later)
            heading = []
        if is_timed:
            has_begun = True
        elif not holds_values(row[1]):
            heading.append(row)
        yield row


def _header_in(
    heading: Sequence[Row], first: Header, channels: Mapping[str, str], has_begun: bool
) -> Header | None:
    """What rows of text say of the columns below them, if they are more than remarks."""
    for index in range(len(heading)):
        later = header_at(heading, index)
        if sum(bool(later.find(*channel)) for channel in channels.items()) > 1:
            return later if later.units else replace(later, units=first.units)
    for line, cells in heading:
        if is_mostly_units(cells):
            return replace(first, line=line, units=units_in(cells))
        is_all_words = len(cells) == len(first.names) and not any(map(is_value, cells))
        if has_begun and is_all_words and any(first.names):
            return Header(line, names_in(cells))
    return None


def _compare(signal: str, name: str, column: tuple[int, str | None], later: Header) -> None:
    found = later.find(signal, name)
    if not found:
        change = f"has no column {quoted(name)}"
    elif found[0] != column[0]:
        change = f"moves {quoted(name)} from column {column[0] + 1} to {found[0] + 1}"
    elif not same_unit(signal, found[1], column[1]):
        change = f"changes the unit of {quoted(name)}"
    else:
        return
    raise LogError(
        f"line {later.line}: a second header {change}; save each session as a file of its own"
    )
