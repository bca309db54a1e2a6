"""An unbroken, evenly sampled stretch of a boat's motion."""

from dataclasses import dataclass

from ddkl.arrays import Array

IDLE = 0.05  # commands up to this size count as no thrust


@dataclass(frozen=True, eq=False)
class Episode:
    """Samples one model step apart, with no gap between any two.

    Attributes:
        velocities: (T, 3) surge and sway in m/s and yaw rate in rad/s, forward-left-up.
        commands: (T, 2) left and right in [-1, 1]; row k acts from sample k to sample k + 1.
        poses: (T, 3) x east and y north in m, and the unwrapped yaw from east in rad, where the log
            has any of them. What it does not know is NaN, be that a column or a few rows.
    """

    velocities: Array
    commands: Array
    poses: Array | None = None

    def __len__(self) -> int:
        return len(self.velocities)

    def __getitem__(self, rows: slice) -> "Episode":
        poses = None if self.poses is None else self.poses[rows]
        return Episode(self.velocities[rows], self.commands[rows], poses)
