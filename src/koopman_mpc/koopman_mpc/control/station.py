"""Holding a pose: which way to face, and when to leave the thrusters alone."""

import cmath
import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.control.handling import Handling

NEAR, FIRST_TRY = 1.5, 11.0  # metres, and seconds from then on in which it makes for the whole pose
DRIFT_TIME = 3.0  # seconds over which the drift is averaged
YIELD, RESUME = 0.05, 0.025  # m/s of drift across the goal's heading

# Metres and radians within which the thrusters stop: at first, and once it has proved that the
# model or the odometry allows no better. They start again at twice as much.
REST, LOOSE_REST = (0.045, math.radians(0.9)), (0.15, math.radians(1.8))
LOOSENING = (9.0, 18.0)  # seconds of trying, between which the one turns into the other
STILL_TIME = 1.0  # seconds for which the boat has to stay that close first
COASTING = 3.0  # seconds for which it must be able to coast on, too
STILL_WATER = 0.02  # m/s


class Station:
    """A boat cannot push sideways, so position comes first and heading gives way to a drift.

    It first makes for the whole pose: on the way there, the model's errors pass for a drift too.
    Vectors in the world are complex numbers here.

    Attributes:
        heading: The goal's, or along the drift where that would carry the boat off sideways.
        resting: Whether the boat stays put without thrust. A dead band makes tiny thrust chatter.
    """

    def __init__(self, goal: Array) -> None:
        self._place = complex(goal[0], goal[1])
        self.heading = self._goal_heading = float(goal[2])
        self._drift = self._recent_offset = 0j
        self._near_for = self._trying_for = self._there_for = 0.0
        self._yielding = self.resting = False

    def update(self, state: Array, current: Array, handling: Handling, elapsed: float) -> None:
        """Choose the heading and whether to rest, `elapsed` seconds after the last time."""
        x, y, yaw = state[:3].tolist()
        offset = complex(x, y) - self._place
        self._drift += elapsed / DRIFT_TIME * (complex(*current.tolist()) - self._drift)
        if abs(offset) < NEAR or self._near_for:
            self._near_for += elapsed
        if self._near_for > FIRST_TRY:
            self._choose_heading(handling)
        velocity = offset - self._recent_offset  # which trails it by a second
        self._recent_offset += elapsed * velocity
        distance = max(abs(offset), abs(offset + COASTING * velocity))
        self._consider_rest(distance, math.remainder(yaw - self.heading, math.tau), elapsed)

    def aim(self, state: Array, reach: float) -> Array:
        """The pose to make for: the station, or a point `reach` metres along the way to it."""
        position = complex(state[0], state[1])
        distance, bearing = cmath.polar(self._place - position)
        if distance <= reach:
            return np.array([self._place.real, self._place.imag, self.heading])
        point = position + cmath.rect(reach, bearing)
        return np.array([point.real, point.imag, bearing])

    def _choose_heading(self, handling: Handling) -> None:
        speed, upstream = cmath.polar(-self._drift)
        across = abs(speed * math.sin(upstream - self._goal_heading))
        self._yielding = across > (RESUME if self._yielding else YIELD)
        if self._yielding:
            stern_first = math.cos(upstream - self.heading) < 0 and speed < 0.7 * handling.astern
            self.heading = upstream + math.pi * stern_first
        else:
            self.heading = self._goal_heading

    def _consider_rest(self, distance: float, angle: float, elapsed: float) -> None:
        if not self.resting:
            self._trying_for = self._trying_for + elapsed if distance < 1 else 0.0
        share = min(max((self._trying_for - LOOSENING[0]) / (LOOSENING[1] - LOOSENING[0]), 0), 1)
        metres, radians = (a + share * (b - a) for a, b in zip(REST, LOOSE_REST, strict=True))
        off = max(distance / metres, abs(angle) / radians, abs(self._drift) / STILL_WATER)
        self._there_for = self._there_for + elapsed if off < (2 if self.resting else 1) else 0.0
        self.resting = self._there_for > STILL_TIME
