"""Writing native logs: CSV in SI units, where a row's command acts until the next row.

Dropped rows are left out, so a break that is shorter than a gap closes when the file is read again.
"""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ddkl.arrays import THRUSTERS, VELOCITIES
from ddkl.episode import Episode
from ddkl.logs.log import Stretch
from ddkl.storage import write_atomically

COLUMNS = ("time", *VELOCITIES, *THRUSTERS)
POSE = ("x", "y", "yaw")  # optional columns
PAUSE = 10.0  # seconds between episodes, which any reader takes for a gap


def write_native(path: str | PathLike[str], episodes: Iterable[Episode], dt: float) -> None:
    """Write episodes so that reading them at `dt` gives them back exactly."""
    stretches, start = [], 0.0
    for episode in episodes:
        time = start + dt * np.arange(len(episode), dtype=np.float64)
        stretches.append(Stretch(time, episode.velocities, episode.commands, episode.poses))
        start += dt * len(episode) + PAUSE
    write_stretches(path, stretches)


def write_stretches(path: str | PathLike[str], stretches: Sequence[Stretch]) -> None:
    names = COLUMNS + POSE * any(stretch.poses is not None for stretch in stretches)
    lines = [",".join(names)]
    for stretch in stretches:
        poses = np.full((len(stretch.time), 3), np.nan) if stretch.poses is None else stretch.poses
        rows = np.column_stack([stretch.time.round(6), stretch.velocities, stretch.commands, poses])
        # Adding zero turns the -0.0 of a changed sign into 0.0.
        lines += (",".join(map(repr, row)) for row in (rows[:, : len(names)] + 0.0).tolist())
    write_atomically(Path(path), "\n".join(lines) + "\n")
