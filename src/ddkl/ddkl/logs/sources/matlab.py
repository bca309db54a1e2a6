"""MATLAB's .mat files, through SciPy. A channel is `vector`, `struct.field` or `matrix.COLUMN`.

A cell is `cell{2}`. The name of a struct or matrix that holds everything is left out.
"""

import pickle
import struct
import subprocess
import sys
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.format import Format, Signals
from ddkl.logs.sources.columns import Columns, time_factor
from ddkl.logs.sources.header import MAX_COLUMNS, Header
from ddkl.logs.sources.source import Channel, LogError, SignalError, check_count, parsing
from ddkl.text import MEGABYTE, quoted

MAX_UNPACKED_BYTES = 500 * MEGABYTE
HEADER_BYTES, COMPRESSED = 128, 15  # of version 5, and the type of its packed variables
OBJECTS = (
    "tables, timetables and timeseries are objects that only MATLAB can open; save their "
    "columns as vectors, or use `writetable`"
)


class MatlabFile(Columns):
    kind = "MATLAB file"

    def __init__(self, path: Path, format: Format) -> None:
        content = path.read_bytes()
        with parsing(self.kind):
            _check_size(content)
            arrays, has_objects = _load(content)
        self._columns = dict(_columns(arrays))
        if not self._columns:
            raise LogError(OBJECTS if has_objects else "holds no vector or matrix of numbers")
        if len(self._columns) > MAX_COLUMNS:
            raise LogError(f"has more than the limit of {MAX_COLUMNS:,} columns")
        # The one struct or matrix that holds everything need not be named.
        while len({name.partition(".")[0] for name in self._columns}) == 1 < len(self._columns):
            self._columns = {name.partition(".")[2]: c for name, c in self._columns.items()}
        self.names, self.notes = list(self._columns), []
        self.header = Header(1, tuple(self.names))
        self.hint += f", and {OBJECTS}" * has_objects

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        index, unit = self.locate("time", signals["time"].channel)
        clock, factor = self.names[index], time_factor(signals["time"].unit or unit)
        channels = {}
        for name in (name for name in signals if name != "time"):
            index, unit = self.locate(name, signals[name].channel)
            values = self._columns[self.names[index]]
            check_count(len(values), "rows")
            time = self._time_of(self.names[index], clock) * factor
            # Arrays that were made before the run, and never filled, end in zeros.
            filled = len(np.trim_zeros(time, "b"))
            rows = np.flatnonzero(np.isfinite(time[:filled]))
            if not rows.size:
                raise SignalError(f"time: {quoted(clock)} holds no usable value")
            if (lost := filled - len(rows)) and not self.notes:
                self.notes.append(f"dropped {lost:,} of {filled:,} rows, which have no time")
            channels[name] = Channel(rows.astype(np.float64), time[rows], values[rows], unit)
        return channels

    def _time_of(self, name: str, clock: str) -> Array:
        """A struct or matrix may have a time of its own, which is called as the `clock` is."""
        leaf, parent, length = clock.rpartition(".")[2], name, len(self._columns[name])
        own = []
        while parent := parent.rpartition(".")[0]:
            own.append(f"{parent}.{leaf}")
        for each in [clock, *own] if leaf.isdigit() else [*own, clock]:
            if len(self._columns.get(each, ())) == length:
                return self._columns[each]
        raise SignalError(
            f"{quoted(name)} has {length:,} values, but the time {quoted(clock)} has "
            f"{len(self._columns[clock]):,}"
        )


def _check_size(content: bytes) -> None:
    """SciPy would unpack a variable of any size."""
    order, start, size = "<" if content[126:128] == b"IM" else ">", HEADER_BYTES, 0
    while content.startswith(b"MATLAB") and start + 8 <= len(content):
        type, length = struct.unpack_from(f"{order}II", content, start)
        unpacker = zlib.decompressobj()
        for block in range(start + 8, start + 8 + length * (type == COMPRESSED), 4096):
            size += len(unpacker.decompress(content[block : min(block + 4096, start + 8 + length)]))
            if size > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // MEGABYTE
                raise LogError(f"unpacks to more than the limit of {limit} MB")
        start += 8 + length


def _load(content: bytes) -> tuple[dict[str, Any], bool]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab_loader.py"))]
    loader = subprocess.run(command, input=content, capture_output=True, check=False)
    if loader.returncode:
        said = loader.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(said if loader.returncode > 0 else "SciPy's reader crashes on it")
    arrays, has_objects = pickle.loads(loader.stdout)
    return arrays, has_objects


def _columns(arrays: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    """A matrix's columns have numbers, or the names in a list of words as long as it is wide."""
    words = {n: list(a) for n, a in arrays.items() if a.dtype.kind == "U" and a.ndim == 1}
    numbers = {n: a for n, a in arrays.items() if a.dtype.kind != "U" and 0 < a.ndim < 3}
    longest = max((max(array.shape) for array in numbers.values()), default=0)
    for name, array in numbers.items():
        if not array.size or max(array.shape) < min(longest, 10):  # gains and other settings
            continue
        if array.ndim == 1:
            yield name, array.astype(np.float64)
            continue
        columns = np.asarray(array.T if len(array) >= array.shape[1] else array, np.float64)
        lists = [words[f"{name}_label"]] if f"{name}_label" in words else list(words.values())
        lists = [labels for labels in lists if len(set(labels)) == len(labels) == len(columns)]
        labels = lists[0] if len(lists) == 1 else range(1, len(columns) + 1)
        yield from zip((f"{name}.{str(label).strip()}" for label in labels), columns, strict=True)
