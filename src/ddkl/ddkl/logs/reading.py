"""From a file to a log."""

from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.errors import InputError
from ddkl.logs.alignment import align
from ddkl.logs.format import Format
from ddkl.logs.log import Log
from ddkl.logs.series import on_one_clock
from ddkl.logs.signals import choose_signals, convert, describe
from ddkl.logs.sources import open_source
from ddkl.logs.sources.source import LogError, SignalError, Source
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
    signals = choose_signals(source, format)
    channels = source.read(signals)
    frame, notes = format.frame or source.frame, list(source.notes)
    origins = tuple(
        (name, describe(name, signal, channels[name].unit if name in channels else None, frame))
        for name, signal in signals.items()
    )
    converted = {
        name: convert(name, signals[name], channels[name], frame, notes)
        for name in signals
        if name in channels
    }
    stretches = align(on_one_clock(converted, format.max_gap, notes), notes)
    return Log(path, stretches, source.kind, origins, tuple(map(printable, notes)))
