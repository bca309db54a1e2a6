"""One CSV file for each topic, joined by time. A channel is `file:column`."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddkl.logs.format import Format, Signal, Signals
from ddkl.logs.sources.delimited import MAX_BYTES, open_delimited
from ddkl.logs.sources.source import Channel, LogError, SignalError, Source
from ddkl.logs.sources.table import Table
from ddkl.text import MEGABYTE, counted, quoted, read_bytes

MAX_FILES = 200


class Joined(Source):
    """`file` is the end of a file's name, so that one format file serves every run.

    A column that only one file has needs no `file:`.
    """

    has_time_column = True
    hint = "these files are read as one log; for a log in each, write FOLDER/*"

    def __init__(self, paths: Sequence[Path], format: Format) -> None:
        if len(paths) > MAX_FILES or sum(path.stat().st_size for path in paths) > MAX_BYTES:
            limit = f"{MAX_FILES} files and {MAX_BYTES // MEGABYTE} MB"
            raise LogError(f"the files to join pass the limit of {limit}")
        # A topic that stayed silent leaves an empty file, or just a header.
        paths = [
            path
            for path in paths
            if b"\n" in read_bytes(path, MAX_BYTES, 200_000).strip().replace(b"\r", b"\n")
        ]
        common = os.path.commonprefix([path.stem for path in paths])  # noqa: RUF071 (of names)
        shared = re.sub(r"[^\W_]*$", "", common)
        self._files: dict[str, tuple[Path, Table]] = {}
        for path in paths:
            if (label := path.stem.removeprefix(shared)) in self._files:
                raise LogError(f"two of the files to join are called {quoted(path.stem)}")
            with _naming(path):
                self._files[label] = path, open_delimited(path, format)
        tables = [table for _, table in self._files.values()]
        if len({tuple(t.names) for t in tables}) < 2 and not any(t.is_rostopic for t in tables):
            raise LogError("holds no topics to join; name one log, or in a fleet file FOLDER/*")
        self.kind, self.notes = f"set of {counted(len(tables), 'table')}", []
        self.names = [
            f"{label}:{name}" for label, (_, table) in self._files.items() for name in table.names
        ]

    def usual_signals(self, format: Format) -> Signals:
        usual = {label: table.usual_signals(format) for label, (_, table) in self._files.items()}
        counts = Counter(name for own in usual.values() for name in own)
        signals = {}
        for label, own in usual.items():
            for name, signal in own.items():
                if name == "time":
                    signals[name] = signal
                elif counts[name] == 1 and signal.quaternion:
                    parts = [f"{label}:{part}" for part in signal.quaternion]
                    signals[name] = Signal.model_validate({"quaternion": parts})
                elif counts[name] == 1:
                    signals[name] = Signal.at(f"{label}:{signal.channel}")
        return signals

    def contents(self) -> dict[str, list[str]]:
        return {label: table.names for label, (_, table) in self._files.items()}

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        wanted: dict[str, Signals] = {}
        for name, signal in signals.items():
            if name != "time":
                label, column = self._locate(name, signal.channel)
                wanted.setdefault(label, {})[name] = signal.model_copy(update={"channel": column})
        channels: dict[str, Channel] = {}
        spans = {}
        for label, own in wanted.items():
            path, table = self._files[label]
            table.counts_from_start, table.notes = False, []
            with _naming(path):
                read = table.read({"time": _clock(table, signals["time"])} | own, optional)
            self.notes += (f"{path.name}: {note}" for note in table.notes)
            channels |= {
                n: replace(c, order=np.maximum.accumulate(c.time)) for n, c in read.items()
            }
            if own.keys() - optional and (time := next(iter(read.values())).time).size:
                spans[path.name] = time.min(), time.max()
        first, last = (
            min(spans, key=lambda n: spans[n][1], default=""),
            max(spans, key=spans.__getitem__, default=""),
        )
        if first != last and spans[first][1] < spans[last][0]:
            raise LogError(f"{first} ends before {last} begins; are they of one run and one clock?")
        return channels

    def _locate(self, signal: str, name: str) -> tuple[str, str]:
        ending, _, column = name.partition(":") if ":" in name else ("", "", name)
        labels = [label for label, (path, _) in self._files.items() if path.stem.endswith(ending)]
        labels = [ending] if ending in self._files else labels
        labels = [label for label in labels if self._files[label][1].header.find(signal, column)]
        if len(labels) > 1:
            choices = " or ".join(quoted(f"{label}:{column}") for label in labels[:2])
            raise SignalError(f"{signal} is ambiguous: it may be {choices}")
        if not labels:
            raise self.not_found(signal, name)
        return labels[0], column


def _clock(table: Table, time: Signal) -> Signal:
    """The column of time that the format names, or else the table's own."""
    column = time.channel.rpartition(":")[2]
    if table.header.find("time", column):
        return time.model_copy(update={"channel": column})
    if own := table.usual_signals(Format()).get("time"):
        return own
    raise table.not_found("time", column)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except LogError as error:
        raise type(error)(f"{path.name}: {error}") from None
