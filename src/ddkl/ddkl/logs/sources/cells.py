"""Numbers and times, as loggers and spreadsheets write them into cells."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime

import numpy as np

from ddkl.arrays import Array

DAY = 86_400.0
WORDS = dict.fromkeys(("true", "yes", "on", "armed"), 1.0)
WORDS |= dict.fromkeys(("false", "no", "off", "disarmed"), 0.0)
WORDS |= dict.fromkeys(("", "-", "--", "–", "—", "?", "na", "n/a", "null", "none"), math.nan)
NOT_A_NUMBER = re.compile(r"#[\w/]+[!?]?|-?nan\(\w*\)|-?1\.#\w+")  # spreadsheets and C libraries
DECIMAL = {mark: re.compile(rf"[-+]?[\d.,]*[{mark}]\d+(e[-+]?\d+)?") for mark in ".,"}
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
    for mark, other in (".,", ",.")
}
TYPOGRAPHY = str.maketrans("−–", "--", "'’\"=")
CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4})[,t_ ]+)?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d+)?)"
    r"(?::(?P<ticks>\d{1,9}))? ?(?P<half>[ap]m)?"
)


def _tidy(cell: str) -> str:
    cell = re.sub(r"(?<=\d)\s(?=\d{3}(?!\d))", "", cell.strip().lower())
    return cell.translate(TYPOGRAPHY)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells can only mean as decimal, unlike that of 1,500 or 1.500."""
    votes = dict.fromkeys(".,", 0)
    for cell in (_tidy(cell).rstrip("% ") for cell in cells):
        for mark in votes:
            votes[mark] += bool(DECIMAL[mark].fullmatch(cell) and not GROUPED[mark].fullmatch(cell))
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def number(cell: str, mark: str | None = ".") -> float:
    """A cell's value, or NaN where it says that there is none.

    Raises:
        ValueError: With what is wrong with the cell.
    """
    cell = _tidy(cell)
    if cell in WORDS or NOT_A_NUMBER.fullmatch(cell):
        return WORDS.get(cell, math.nan)
    if cell.endswith("%"):
        return number(cell[:-1].replace("%", "x"), mark) / 100
    grouping = "." if mark == "," else ","
    if GROUPED[grouping].fullmatch(cell):
        if mark is None:
            raise ValueError("is ambiguous: its comma may mark decimals or thousands")
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def numbers(cells: Sequence[str], mark: str | None) -> tuple[Array, dict[int, str]]:
    """The cells' values, and for each that has none though it should, what is wrong."""
    with suppress(ValueError):
        if mark != ",":
            return np.array(cells, np.float64), {}
        if "." not in "".join(cells):
            return np.array([cell.replace(",", ".") for cell in cells], np.float64), {}
    values, faults = np.full(len(cells), np.nan), {}
    for index, cell in enumerate(cells):
        try:
            values[index] = number(cell, mark)
        except ValueError as error:
            faults[index] = str(error)
    return values, faults


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date with a time, or a time of day."""
    return ":" in cell or bool(re.match(r"\s*\d{8}T\d{6}", cell))


def is_value(cell: str) -> bool:
    if is_stamp(cell):
        return bool(re.match(r"['\s]*\d", cell))
    try:
        number(cell)
    except ValueError:
        return False
    return True


def seconds_of_stamps(cells: Sequence[str]) -> Array:
    """Seconds since 1970, or since midnight, and NaN for cells that are none.

    Whether 01/02 is in January matters only to a log that passes midnight, and then the
    reading that makes the log shorter is right.
    """
    readings = [_seconds(cells, day_first=True)]
    if any(re.match(r"\s*\d\d?[-./]", cell) for cell in cells[:10]):
        readings.append(_seconds(cells, day_first=False))
    return min(
        readings, key=lambda time: (np.isnan(time).sum(), np.nansum(np.abs(since_first(time))))
    )


def since_first(time: Array) -> Array:
    return (time - time[np.isfinite(time).argmax()]).round(6)


def _seconds(cells: Sequence[str], day_first: bool) -> Array:
    time, period = np.full(len(cells), np.nan), None
    ticks, digits = np.zeros(len(cells)), 0  # after a colon, 5 may stand beside 995 for 0.005
    for index, cell in enumerate(cells):
        cell = cell.strip(" '").upper().removesuffix("UTC").strip()
        with suppress(ValueError, OverflowError):
            if clock := CLOCK.fullmatch(cell.lower()):
                time[index] = _clock_seconds(clock, day_first)
                ticks[index], digits = (
                    int(clock["ticks"] or 0),
                    max(digits, len(clock["ticks"] or "")),
                )
                period = None if clock["date"] else DAY if clock["hours"] else 3600.0
            elif len(cell) >= 10:
                stamp = datetime.fromisoformat(cell.replace(" +", "+").replace(" -", "-"))
                time[index] = stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
    known = np.isfinite(time)
    if period:
        time[known] = np.unwrap(time[known], period=period)
    return time + ticks / 10.0**digits


def _clock_seconds(clock: re.Match[str], day_first: bool) -> float:
    hours, minutes = int(clock["hours"] or 0), int(clock["minutes"])
    seconds = float(clock["seconds"].replace(",", "."))
    if clock["hours"] is None and (clock["date"] or clock["half"]):
        hours, minutes, seconds = minutes, int(seconds), 0.0
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "pm")
    days = 0
    if clock["date"]:
        first, second, third = map(int, re.split("[-./]", clock["date"]))
        if first > 31:
            day = date(first, second, third)
        else:
            year = third + 2000 * (third < 100)
            day = date(year, second, first) if day_first else date(year, first, second)
        days = (day - date(1970, 1, 1)).days
    return days * DAY + hours * 3600 + minutes * 60 + seconds
