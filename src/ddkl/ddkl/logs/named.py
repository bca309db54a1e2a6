"""The log of a system that is no boat: a table's columns by name, with their values as they are."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ddkl.columns import BOAT, Columns
from ddkl.errors import InputError
from ddkl.logs.checks import check_log
from ddkl.logs.format import Format, Signal
from ddkl.logs.log import Log, Stretch
from ddkl.logs.masks import runs
from ddkl.logs.reading import read_logs
from ddkl.logs.series import GAP_STEPS, on_one_clock
from ddkl.logs.sources import open_source
from ddkl.logs.sources.source import Channel, LogError
from ddkl.text import counted, printable


def read_logs_of(columns: Columns, paths: Sequence[Path], format: Format | None) -> list[Log]:
    """`read_logs` for any system. But for a boat, `format` gives only time, sheet and max_gap."""
    if columns == BOAT:
        return read_logs(paths, format)
    return [_read(path, columns, format or Format()) for path in paths]


def check_log_of(columns: Columns, log: Log) -> list[str]:
    """`check_log` for any system."""
    if columns == BOAT:
        return check_log(log)
    rows = np.vstack([np.hstack([s.velocities, s.commands]) for s in log.stretches])
    constant = (name for name, c in zip(columns.names, rows.T, strict=True) if not np.ptp(c))
    return [f"{name} is constant, so this log teaches nothing about it" for name in constant]


def _read(path: Path, columns: Columns, format: Format) -> Log:
    try:
        source = open_source([path], format)
        if not source.has_time_column:
            raise LogError(f"is a {source.kind}; states and inputs need a table")
        # A key of its own keeps a column from being taken for a boat's signal of that name.
        signals = {f"state {name}": Signal.at(name) for name in columns.states}
        signals |= {f"input {name}": Signal.at(name) for name in columns.inputs}
        time = format.time or source.usual_signals(format).get("time") or Signal.at("time")
        channels, notes = source.read({"time": time, **signals}), list(source.notes)
        stretches = tuple(_stretches(channels, len(columns.states), format.max_gap, notes))
        if not stretches:
            raise LogError(f"has no two usable rows in succession: {'; '.join(notes)}".rstrip(": "))
    except LogError as cause:
        raise InputError(printable(f"{path}: {cause}")) from None
    except OSError as cause:
        raise InputError(printable(f"{path}: cannot be read: {cause.strerror}")) from None
    return Log(path, stretches, "table", notes=tuple(map(printable, notes)))


def _stretches(
    channels: Mapping[str, Channel], n: int, max_gap: float | None, notes: list[str]
) -> Iterator[Stretch]:
    """Rows at the first state's times. Nothing is assumed of the rate, which may be very slow."""
    steps = np.diff(next(iter(channels.values())).time)
    if min(len(channel.time) for channel in channels.values()) < 2 or not (steps > 0).any():
        return
    max_gap = max_gap or GAP_STEPS * float(np.median(steps[steps > 0]))
    series = list(on_one_clock(channels, {}, max_gap, notes).values())
    time = series[0].time
    rows = np.column_stack([s.at(time) if i < n else s.held_at(time) for i, s in enumerate(series)])
    usable = np.isfinite(rows.sum(axis=1))
    if not usable.all():
        first = time[usable.argmin()] - time[0]
        dropped = counted(int((~usable).sum()), "row")
        notes.append(f"dropped {dropped} with an empty or NaN value, the first at {first:.1f} s")
    for run in runs(series[0].links & usable[:-1] & usable[1:]):
        yield Stretch(time[run], rows[run, :n], rows[run, n:])
