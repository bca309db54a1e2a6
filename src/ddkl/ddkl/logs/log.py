"""What was read from one log."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE, Episode
from ddkl.errors import InputError
from ddkl.logs.resampling import interpolate, mean_of_held

MAX_SAMPLES = 5_000_000  # of one signal, read or resampled: 28 hours at 50 Hz
ON_TIME = 0.03  # of a step: what rounding a time stamp may have moved it by


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows at the log's own times, with no gap between any two.

    Attributes:
        time: (T,) seconds, rising.
        velocities, commands, poses: As in an episode. A command acts until the next row's time.
    """

    time: Array
    velocities: Array
    commands: Array
    poses: Array | None = None

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    def resampled(self, dt: float) -> Episode:
        """Velocities at every `dt` from the first row on, and each step's mean command."""
        time = self.time - self.time[0]
        grid = dt * np.arange(int(time[-1] / dt + ON_TIME) + 2, dtype=np.float64)
        rows = np.searchsorted(time, grid[:-1] - ON_TIME * dt).clip(max=len(time) - 1)
        on_time = np.abs(time[rows] - grid[:-1]) <= ON_TIME * min(dt, time[-1] / len(time) * 2)
        if on_time.all():
            if len(rows) == len(time):
                return Episode(self.velocities, self.commands, self.poses)
            grid[:-1] = time[rows]
        return Episode(
            interpolate(time, self.velocities, grid[:-1]),
            np.column_stack([mean_of_held(time, column, grid) for column in self.commands.T]),
            None if self.poses is None else interpolate(time, self.poses, grid[:-1]),
        )


class Drop(NamedTuple):
    """Rows in succession that were dropped, from the time of the first to that of the last."""

    start: float
    end: float
    reason: str


@dataclass(frozen=True, eq=False)
class Log:
    """One file's motion and commands.

    Attributes:
        kind: The kind of file, in words.
        origins: For each signal that was used, where it came from and how it was converted.
        notes: What was dropped, mended or assumed. Show them to the user.
    """

    path: Path
    stretches: tuple[Stretch, ...]
    kind: str = "native log"
    origins: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    drops: tuple[Drop, ...] = ()

    @property
    def start(self) -> float:
        """The time of the first row, kept or not, from which notes count their seconds."""
        return min([float(self.stretches[0].time[0]), *(drop.start for drop in self.drops[:1])])

    @property
    def duration(self) -> float:
        """Seconds of usable data, without the gaps."""
        return sum(stretch.duration for stretch in self.stretches)

    @property
    def step(self) -> float:
        """The mean time between rows, in seconds."""
        return self.duration / sum(len(stretch.time) - 1 for stretch in self.stretches)

    @property
    def idle_share(self) -> float:
        """The share of the time in which neither thruster is driven."""
        idle = sum(
            np.diff(stretch.time) @ (np.abs(stretch.commands[:-1]).max(axis=1) <= IDLE)
            for stretch in self.stretches
        )
        return float(idle / self.duration)

    def episodes(self, dt: float) -> list[Episode]:
        """The stretches at the step `dt`, but for those shorter than one step."""
        if self.duration / dt > MAX_SAMPLES:
            raise InputError(
                f"{self.path}: {self.duration:,.0f} s at a dt of {dt:g} s are more than the "
                f"limit of {MAX_SAMPLES:,} samples"
            )
        episodes = (stretch.resampled(dt) for stretch in self.stretches)
        return [episode for episode in episodes if len(episode) > 1]
