"""From a file to a log."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.arrays import THRUSTERS
from ddkl.errors import InputError
from ddkl.logs.alignment import align, check_rate
from ddkl.logs.format import Format, Signals
from ddkl.logs.log import Log
from ddkl.logs.motion import body_velocities
from ddkl.logs.pose import with_poses
from ddkl.logs.series import on_one_clock
from ddkl.logs.signals import choose_signals, convert, describe
from ddkl.logs.sources import open_source
from ddkl.logs.sources.source import Channel, LogError, SignalError, Source
from ddkl.text import printable


class FormatNeededError(InputError):
    """A sound file in which some signal was not found. `source` holds what there is."""

    source: Source


def read_log(path: str | PathLike[str], format: Format | None = None) -> Log:
    """Read a table, a workbook, a ROS bag, or an ArduPilot or PX4 log.

    Raises:
        InputError: With the file, the place and the cause.
    """
    path, format = Path(path), format or Format()
    try:
        source = open_source(path, format)
        try:
            # Damaged files hold any number at all; what overflows is dropped and counted.
            with np.errstate(all="ignore"):
                return _read(path, source, format)
        except SignalError as cause:
            error = FormatNeededError(printable(f"{path}: {cause}"))
            error.source = source
            raise error from None
    except LogError as cause:
        raise InputError(printable(f"{path}: {cause}")) from None
    except OSError as cause:
        raise InputError(printable(f"{path}: cannot be read: {cause.strerror}")) from None


def _read(path: Path, source: Source, format: Format) -> Log:
    (signals, pose), frame = choose_signals(source, format), format.frame or source.frame
    channels = _channels(source, signals, pose)
    notes = list(source.notes)
    converted = {
        name: convert(name, signals[name], channel, frame, notes)
        for name, channel in channels.items()
        if name in signals
    }
    extra = {}
    for name in (name for name in pose if name in channels):
        # Many loggers write the heading in degrees, and say so nowhere.
        for signal in (pose[name], pose[name].model_copy(update={"unit": "deg"})):
            with suppress(SignalError):
                extra[name] = convert(name, signal, channels[name], frame, [])
                signals[name] = signal
                break
    series = on_one_clock(converted, extra, format.max_gap, notes)
    check_rate(next(iter(series.values())))
    states = body_velocities({name: series[name] for name in converted}, notes)
    inputs = {side: series[side] for side in THRUSTERS}
    stretches = with_poses(align(states, inputs, series.get("armed"), notes), series)
    origins = tuple(
        (name, describe(name, signal, channels[name].unit if name in channels else None, frame))
        for name, signal in signals.items()
    )
    return Log(path, stretches, source.kind, origins, tuple(map(printable, notes)))


def _channels(source: Source, needed: Signals, optional: Signals) -> dict[str, Channel]:
    """What is optional never keeps the rest from being read."""
    before = list(source.notes)
    try:
        return source.read(needed | optional, optional.keys())
    except LogError:
        if not optional:
            raise
    source.notes = before
    return _channels(source, needed, dict(list(optional.items())[:-2]))  # less the position
