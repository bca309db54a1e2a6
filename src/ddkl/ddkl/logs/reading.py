"""From files to logs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.arrays import THRUSTERS, Array
from ddkl.errors import InputError
from ddkl.logs.alignment import align, check_rate
from ddkl.logs.format import Format, Signals
from ddkl.logs.freezes import find_freezes
from ddkl.logs.log import Log
from ddkl.logs.motion import body_velocities
from ddkl.logs.pose import with_poses
from ddkl.logs.series import on_one_clock
from ddkl.logs.signals import choose_signals, convert, describe
from ddkl.logs.sources import open_source
from ddkl.logs.sources.rows import NativeRows
from ddkl.logs.sources.source import Channel, LogError, SignalError, Source
from ddkl.text import printable, read_bytes

File = str | PathLike[str]
UNEXPECTED = (ArithmeticError, LookupError, MemoryError, ValueError)  # of absurd numbers
ROSTOPIC = re.compile(rb"(?:.*\n)?%time,field.*\n(\d+),")


class FormatNeededError(InputError):
    """A sound file in which some signal was not found. `source` holds what there is."""

    source: Source


def read_log(path: File | Sequence[File], format: Format | None = None) -> Log:
    """Read one log of any kind. Several paths are CSV files of one run, to be joined by time.

    Raises:
        InputError: With the file, the place and the cause.
    """
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    format = format or Format()
    with _as_input_error(paths[0]):
        source = open_source(paths, format)
        try:
            return _read(paths[0], source, format)
        except SignalError as cause:
            error = FormatNeededError(printable(f"{paths[0]}: {cause}"))
            error.source = source
            raise error from None


def read_rows(rows: Array, name: str) -> Log:
    """Clean (T, 6) or (T, 9) rows of a native log as a file's would be. Errors give the `name`."""
    with _as_input_error(Path(name)):
        return _read(Path(name), NativeRows(rows), Format())


def read_logs(paths: Sequence[Path], format: Format | None = None) -> list[Log]:
    """A log for each path, but `rostopic`'s files of one folder and one time make one together."""
    logs = []
    topics: list[tuple[Path, tuple[int, int], Path]] = []
    for path in paths:
        try:
            logs.append(read_log(path, format))
        except InputError:
            if len(paths) == 1 or not (span := _span_of_topic(path)):
                raise
            topics.append((path.parent, span, path))
    runs: list[list[Path]] = []
    folder, end = None, 0
    for parent, (first, last), path in sorted(topics):
        if parent != folder or first > end:
            runs.append([])
            folder, end = parent, last
        runs[-1].append(path)
        end = max(end, last)
    return logs + [read_log(run, format) for run in runs]


def assemble(
    path: Path,
    source: Source,
    format: Format,
    signals: tuple[Signals, Signals],
    channels: Mapping[str, Channel],
) -> Log:
    """The log that some channels make, given the signals that are needed and those of the pose."""
    (needed, pose), frame, notes = signals, format.frame or source.frame, list(source.notes)
    converted = {
        name: convert(name, signal, channels[name], frame, notes)
        for name, signal in needed.items()
        if name != "time"
    }
    used, extra = dict(needed), {}
    for name in (name for name in pose if name in channels):
        # Many loggers write the heading in degrees, and say so nowhere.
        for signal in (pose[name], pose[name].model_copy(update={"unit": "deg"})):
            with suppress(SignalError):
                extra[name], used[name] = convert(name, signal, channels[name], frame, []), signal
                break
    series = on_one_clock(converted, extra, format.max_gap, notes)
    check_rate(next(iter(series.values())))
    frozen = find_freezes({name: series[name] for name in converted})
    spans = [span for own in frozen.values() for span in own]
    for name in series.keys() - {*THRUSTERS, "armed"}:
        own = find_freezes({name: series[name]}).get(name, []) if name in extra else []
        series[name] = series[name].without(spans + own)
    states = body_velocities({name: series[name] for name in converted}, notes)
    inputs = {side: series[side] for side in THRUSTERS}
    stretches, drops = align(states, inputs, series.get("armed"), frozen, notes)
    origins = tuple(
        (name, describe(name, signal, channels[name].unit if name in channels else None, frame))
        for name, signal in used.items()
    )
    said = tuple(dict.fromkeys(map(printable, notes)))
    return Log(path, with_poses(stretches, series), source.kind, origins, said, drops)


def _read(path: Path, source: Source, format: Format) -> Log:
    needed, pose = choose_signals(source, format)
    return assemble(path, source, format, (needed, pose), _channels(source, needed, pose))


def _channels(source: Source, needed: Signals, optional: Signals) -> dict[str, Channel]:
    """What is optional never keeps the rest from being read."""
    before = len(source.notes)
    try:
        return source.channels(needed | optional, optional.keys())
    except LogError:
        if not optional:
            raise
    del source.notes[before:]
    return _channels(source, needed, dict(list(optional.items())[:-2]))  # less the position


def _span_of_topic(path: Path) -> tuple[int, int] | None:
    """The first and last nanosecond in a file that `rostopic echo -p` wrote."""
    if not path.is_file() or not (start := ROSTOPIC.match(read_bytes(path, 2**63, 100_000))):
        return None
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 100_000))
        return int(start[1]), max(map(int, re.findall(rb"\n(\d+),", file.read())), default=0)


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        # Damaged files hold any number at all; what overflows is dropped and counted.
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except LogError as cause:
        raise InputError(printable(f"{path}: {cause}")) from None
    except OSError as cause:
        raise InputError(
            printable(f"{cause.filename or path}: cannot be read: {cause.strerror}")
        ) from None
    except UNEXPECTED as cause:
        raise InputError(printable(f"{path}: holds what ddkl did not expect: {cause!r}")) from cause
