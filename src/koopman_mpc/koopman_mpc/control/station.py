"""Holding a pose: which way to face, and when to leave the thrusters alone."""

import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.control.handling import Handling

TUNE = {"on": 0.06, "off": 0.03, "sm": 0.03}
# Metres and radians within which the thrusters stop, and beyond which they start again.
REST, WAKE = (0.05, math.radians(1.0)), (0.1, math.radians(2.0))
STILL = 0.01


class Station:
    """A boat cannot push sideways, so position comes first and heading gives way to a drift.

    Attributes:
        heading: The goal's, or along the drift where that would carry the boat off sideways.
    """

    def __init__(self, goal: Array) -> None:
        self.goal, self.heading = goal, float(goal[2])
        self._drift = np.zeros(2)
        self._yielding = self._resting = False

    def aim(self, state: Array, current: Array, handling: Handling, reach: float) -> Array:
        """The pose to make for: the station, or a point `reach` metres along the way to it."""
        self._drift += TUNE["sm"] * (current - self._drift)
        speed, upstream = math.hypot(*self._drift), math.atan2(-self._drift[1], -self._drift[0])
        across = abs(speed * math.sin(upstream - self.goal[2]))
        self._yielding = across > (TUNE["off"] if self._yielding else TUNE["on"])
        if self._yielding:
            stern_first = math.cos(upstream - self.heading) < 0 and speed < 0.7 * handling.astern
            self.heading = upstream + math.pi * stern_first
        else:
            self.heading = float(self.goal[2])
        east, north = self.goal[:2] - state[:2]
        if (distance := math.hypot(east, north)) > reach:
            share = reach / distance
            return np.array(
                [state[0] + share * east, state[1] + share * north, math.atan2(north, east)]
            )
        return np.array([*self.goal[:2], self.heading])

    def may_rest(self, state: list[float], thrust: tuple[float, float]) -> bool:
        """Whether the boat would stay put without thrust. A dead band makes tiny thrust chatter."""
        distance, angle = WAKE if self._resting else REST
        x, y, yaw, surge, sway, yaw_rate = state
        self._resting = (
            math.hypot(x - self.goal[0], y - self.goal[1]) < distance
            and abs(math.remainder(yaw - self.heading, math.tau)) < angle
            and max(abs(surge), abs(sway), abs(yaw_rate)) < STILL * (5 if self._resting else 1)
        )
        return self._resting
