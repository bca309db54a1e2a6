"""From a file to a log."""

from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.logs.format import Format
from ddkl.logs.log import Log, Stretch
from ddkl.logs.native import COLUMNS


def read_log(path: str | PathLike[str], format: Format | None = None) -> Log:
    """Read a native log."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    rows = np.column_stack([table[name] for name in COLUMNS])
    steps = np.diff(rows[:, 0])
    pieces = np.split(rows, np.flatnonzero(steps > 2.5 * np.median(steps)) + 1)
    return Log(Path(path), tuple(Stretch(p[:, 0], p[:, 1:4], p[:, 4:]) for p in pieces))
