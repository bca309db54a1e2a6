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
    """

    velocities: Array
    commands: Array

    def __len__(self) -> int:
        return len(self.velocities)

    def __getitem__(self, rows: slice) -> "Episode":
        return Episode(self.velocities[rows], self.commands[rows])
