"""Common mistakes in a boat's logs."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.episode import Episode

KNOT = 1852 / 3600  # m/s
SHIFTS = (0.4, 0.7, 1.0, 1.5, 2.0, 3.0)  # seconds


@dataclass(frozen=True)
class Mistake:
    """What it does to a log.

    Attributes:
        velocities: The factors that it puts on surge, sway and yaw rate.
        commands: Those on the left and the right command.
        late: Seconds by which the commands are logged after they were sent.
    """

    cause: str
    velocities: tuple[float, float, float] = (1, 1, 1)
    commands: tuple[float, float] = (1, 1)
    swapped: bool = False
    late: float = 0.0

    def undone(self, log: Episode, dt: float) -> Episode:
        rows = np.arange(len(log)) + round(self.late / dt)
        commands = log.commands.take(rows, axis=0, mode="clip")[:, :: -1 if self.swapped else 1]
        return Episode(log.velocities / self.velocities, commands / self.commands, log.poses)


MISTAKES = (
    Mistake("left and right are swapped, or sway and yaw count to starboard", swapped=True),
    Mistake("the left thruster is reversed", commands=(-1, 1)),
    Mistake("the right thruster is reversed", commands=(1, -1)),
    Mistake("both thrusters are reversed", commands=(-1, -1)),
    Mistake("surge has the wrong sign", (-1, 1, 1)),
    Mistake("sway has the wrong sign", (1, -1, 1)),
    Mistake("the yaw rate has the wrong sign", (1, 1, -1)),
    Mistake("speeds are in knots", (1 / KNOT, 1 / KNOT, 1)),
    Mistake("speeds are in km/h or ft/s", (3.45, 3.45, 1)),  # between 3.6 and 3.28
    Mistake("the yaw rate is in degrees", (1, 1, math.degrees(1))),
    *(Mistake("the commands are logged late", late=seconds) for seconds in SHIFTS),
    *(Mistake("the commands are logged early", late=-seconds) for seconds in SHIFTS),
)
