"""Rows under a header, from a text file or a workbook.

It may have any common encoding, line end or delimiter, decimal commas, a title, a row of units,
extra columns and empty rows. Text in place of a number, an ambiguous `1,500`, or a second header
with other columns or units is refused with its line. Where a second header only adds columns at
the end, the wider rows are dropped, with a note. A column with no name is the time if it holds
stamps, or comes first and counts seconds.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.format import Format, Signal, Signals, Thruster
from ddkl.logs.masks import Mask
from ddkl.logs.sources import cells
from ddkl.logs.sources.columns import Columns, time_factor
from ddkl.logs.sources.header import Header, Row, holds_values
from ddkl.logs.sources.sessions import under_one_header
from ddkl.logs.sources.source import Channel, LogError, check_count
from ddkl.logs.units import COMMAND, plain_unit
from ddkl.text import counted, quoted

SAMPLE_ROWS = 300  # from which the table's habits are told
BLOCK_ROWS = 20_000  # converted at once, so that a long file's cells are never all in memory
Places = Mapping[str, int]  # the column of each signal
Names = Collection[str]


class Table(Columns):
    """A log in which all channels share one time column.

    Args:
        rows: Gives the rows that are not empty, from the top, each time it is called.
        ends_cleanly: False where the last row may have been cut off.
    """

    counts_from_start = True  # whether stamps do; files that are joined need their common clock

    def __init__(
        self, kind: str, header: Header, rows: Callable[[], Iterator[Row]], ends_cleanly: bool
    ) -> None:
        self.kind, self.header, self.notes = kind, header, []
        if header.has_units_above:
            self.notes.append(f"took the row above the names on line {header.line} as their units")
        self._rows = lambda: (row for row in rows() if row[0] > header.line)
        self._ends_cleanly = ends_cleanly
        sample = list(islice(self._rows(), SAMPLE_ROWS))
        if not sample:
            raise LogError(f"has no rows below its header on line {header.line}")
        if all(len(row) == len(header.names) + 1 and cells.is_stamp(row[0]) for _, row in sample):
            units = ("", *header.units) if header.units else ()  # as R and pandas leave it out
            self.header = header = replace(header, names=("", *header.names), units=units)
        wide = [row for row in sample if self._is_too_wide(row[1])]
        if 2 * len(wide) > len(sample) and holds_values(wide[0][1]):  # else a second header
            line, row = wide[0]
            raise LogError(
                f"line {line}: has {len(row)} cells under {len(header.names)} names; where commas "
                "mark decimals, semicolons or tabs must part the columns"
            )
        usual_width = Counter(len(row) for _, row in sample).most_common(1)[0][0]
        self._width = min(usual_width, len(header.names))
        self._sample = [row for _, row in sample if len(row) >= self._width]
        self.names = [
            name or str(column + 1)
            for column, name in enumerate(header.names)
            if name or "".join(self.sample(column)).strip()
        ]
        self.is_rostopic = "%time" in map(str.lower, self.names) and any(
            name.lower().startswith("field") for name in self.names
        )
        if self.is_rostopic:
            self.hint = "name all the files of one run, or their folder, to join them by time"
        elif not any(header.names):
            self.hint = "its columns have no names, so a format file must give their numbers"

    def usual_signals(self, format: Format) -> Signals:
        signals = super().usual_signals(format)
        unnamed = (column for column, name in enumerate(self.header.names) if not name)
        if clocks := [c for c in unnamed if self._holds_stamps(c) or (c == 0 and self._rises(c))]:
            signals.setdefault("time", Signal.at(str(clocks[0] + 1)))
        return signals

    def sample(self, column: int) -> list[str]:
        """A column's first cells."""
        return [row[column] if column < len(row) else "" for row in self._sample]

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        columns, units = {}, {}
        for name, signal in signals.items():
            columns[name], units[name] = self.locate(name, signal.channel)
        if self.is_rostopic and re.search("(?i)^%time|stamp$", self.header.names[columns["time"]]):
            units["time"] = "ns"
        names = {name: signal.channel for name, signal in signals.items()}
        in_percent = [name for name in signals if _counts_percent(signals[name], units[name])]
        body = under_one_header(self._rows(), self.header, names)
        values, blank = self._read_columns(body, columns, in_percent, optional)
        time = values.pop("time")
        if not self._holds_stamps(columns["time"]):
            time = time * time_factor(signals["time"].unit or units["time"])
            self._compare_clocks(columns["time"], time)
        elif self.counts_from_start and len(time):
            time = cells.since_first(time)
        rows = np.flatnonzero(np.isfinite(time))
        steps = np.diff(time[rows])
        if (steps <= 0).all() and (steps < 0).any():
            self.notes.append("the rows run from the newest to the oldest, and were turned round")
            rows = rows[::-1]
        time, order = self._spread(time[rows]), np.arange(len(rows), dtype=np.float64)
        slower = {name for name in values if _is_slower_stream(blank[name][rows])}
        is_merged = bool(slower.difference(optional))
        if is_merged:
            self.notes.append("columns are filled at different rates; empty cells were skipped")
        channels = {}
        for name, column in values.items():
            kept = ~blank[name][rows] if is_merged or name in slower else slice(None)
            channels[name] = Channel(order[kept], time[kept], column[rows][kept], units[name])
        return channels

    def _read_columns(
        self, body: Iterator[Row], columns: Places, in_percent: Names, optional: Names
    ) -> tuple[dict[str, Array], dict[str, Mask]]:
        """For each signal its values, and which of its cells are empty."""
        file_mark = cells.decimal_mark(cell for row in self._sample[:50] for cell in row[:100])
        marks = {n: cells.decimal_mark(self.sample(c)) or file_mark for n, c in columns.items()}
        has_stamps = self._holds_stamps(columns["time"])
        parts: dict[str, list[Array]] = {name: [np.empty(0)] for name in columns}
        blanks: dict[str, list[Mask]] = {name: [np.empty(0, bool)] for name in columns}
        lines: list[int] = []
        stamps: list[str] = []
        last_needed = max(column for name, column in columns.items() if name not in optional)
        rows = self._whole_rows(body, max(columns.values()), last_needed)
        while block := list(islice(rows, BLOCK_ROWS)):
            lines += (line for line, _ in block)
            check_count(len(lines), "rows")
            times = [row[columns["time"]] for _, row in block]
            stamps += times if has_stamps else ()
            for name, column in columns.items():
                if name == "time" and has_stamps:
                    continue
                texts = [row[column] for _, row in block]
                if name in in_percent:  # which must not be divided by 100 twice
                    texts = [text.rstrip().removesuffix("%") for text in texts]
                values, faults = cells.numbers(texts, marks[name])
                for row, fault in faults.items():
                    # A row without a time is a remark or a second header, and is dropped below.
                    if name not in optional and times[row].strip() and cells.is_value(times[row]):
                        place = f"line {block[row][0]}, column {self._title(column)}"
                        raise LogError(f"{place}: {quoted(texts[row])} {fault}")
                parts[name].append(values)
                blanks[name].append(np.array([not text.strip() for text in texts]))
        read = {name: np.concatenate(part) for name, part in parts.items()}
        if stamps:
            read["time"] = cells.seconds_of_stamps(stamps)
        timeless = [lines[index] for index in np.flatnonzero(~np.isfinite(read["time"]))]
        if 2 * len(timeless) > len(lines):
            name = self._title(columns["time"])
            raise LogError(f"line {timeless[0]}: {name} holds neither a number nor a time stamp")
        self._note_dropped(timeless, "without a time")
        return read, {name: np.concatenate(part) for name, part in blanks.items()}

    def _whole_rows(self, body: Iterator[Row], last_column: int, last_needed: int) -> Iterator[Row]:
        broken: list[int] = []
        recent: deque[Row] = deque(maxlen=SAMPLE_ROWS)  # the last waits: it may be cut off
        for line, row in body:
            if len(row) < self._width or self._is_too_wide(row):
                broken.append(line)
                continue
            if recent:
                yield recent[-1]
            recent.append((line, row + [""] * (last_column + 1 - len(row))))
        if recent:
            is_last = not broken or broken[-1] < recent[-1][0]
            line, row = recent[-1]
            if not (is_last and not self._ends_cleanly and _is_cut_off(recent, last_column)):
                yield line, row
            elif last_needed < last_column:
                yield line, [*row[:-1], "nan"]
            else:
                broken.append(line)
        self._note_dropped(broken, "cut off or with the wrong number of cells")

    def _title(self, column: int) -> str:
        return quoted(self.header.names[column] or column + 1)

    def _is_too_wide(self, row: Sequence[str]) -> bool:
        return bool("".join(row[len(self.header.names) :]).strip())

    def _holds_stamps(self, column: int) -> bool:
        filled = [cell for cell in self.sample(column) if cell.strip()]
        return 2 * sum(cells.is_stamp(c) and cells.is_value(c) for c in filled) > len(filled)

    def _rises(self, column: int) -> bool:
        """As seconds do, and a count of rows does not."""
        sample = self.sample(column)
        steps = np.diff(cells.numbers(sample, cells.decimal_mark(sample))[0])
        return bool(steps.size and 0 < np.median(steps) < 1 and np.mean(steps > 0) > 0.9)

    def _note_dropped(self, lines: Sequence[int], why: str) -> None:
        if lines:
            where = f"line {lines[0]}" if len(lines) == 1 else f"the first on line {lines[0]}"
            self.notes.append(f"dropped {counted(len(lines), 'row')} {why} ({where})")

    def _compare_clocks(self, column: int, time: Array) -> None:
        """A time column that was filled in from an assumed rate disagrees with the stamps."""
        span = time[: len(self._sample)][-1] - time[0] if len(time) else 0.0
        for other, name in enumerate(self.header.names):
            if span > 5 and self._holds_stamps(other):
                true = cells.since_first(cells.seconds_of_stamps(self.sample(other)))[-1]
                if abs(true - span) > 1 + 0.02 * span and 0.5 < true / span < 2:
                    self.notes.append(
                        f"{self._title(column)} counts {span:.1f} s where the stamps "
                        f"of {quoted(name)} count {true:.1f} s; name the true clock as `time`"
                    )

    def _spread(self, time: Array) -> Array:
        """Space rows evenly where many share a stamp of whole seconds."""
        starts = np.flatnonzero(np.diff(time, prepend=np.nan) != 0)
        counts = np.diff(starts, append=len(time))
        if len(starts) < 3 or np.median(counts) < 2 or np.median(np.diff(time[starts])) != 1:
            return time
        self.notes.append("the time counts whole seconds; each second's rows were spaced evenly")
        slots = counts.astype(np.float64)
        slots[[0, -1]] = np.maximum(slots[[0, -1]], np.median(counts))
        place = np.arange(len(time)) - np.repeat(starts, counts).astype(np.float64)
        place[: counts[0]] += slots[0] - counts[0]
        return time + place / np.repeat(slots, counts)


def _counts_percent(signal: Signal, stated: str | None) -> bool:
    """Whether the column's unit or range takes a cell of `50%` as 50, rather than as 0.5."""
    if isinstance(signal, Thruster) and signal.range:
        return max(map(abs, signal.range)) > 1
    return COMMAND.get(plain_unit(signal.unit or stated or "")) == COMMAND["%"]


def _is_slower_stream(blank: Mask) -> bool:
    """Whether a column is empty between most of its values, rather than now and then."""
    pauses = np.count_nonzero(np.diff(blank.astype(int)) == 1)
    return bool(pauses >= max(3, 0.6 * (len(blank) - blank.sum())))


def _is_cut_off(rows: Sequence[Row], last_column: int) -> bool:
    """Whether the file's last cell is needed, and is shorter than any above it."""
    if last_column < len(rows[-1][1]) - 1:
        return False
    *above, last = (row[last_column].strip() for _, row in rows)
    shortest = min((len(cell.lstrip("-")) for cell in above), default=0) if len(above) > 3 else 0
    return not cells.is_value(last) or last in ("", "-") or len(last.lstrip("-")) < shortest
