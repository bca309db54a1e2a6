"""Holding a pose: which way to face, and when to leave the thrusters alone."""

import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.control.handling import Handling

TUNE = {"on": 0.05, "off": 0.025, "sm": 3.0, "pat": 8.0, "near": 1.5}
# Metres and radians within which the thrusters stop: at first, and once it has proved that the
# model or the odometry allows no better. They start again at twice as much.
REST, LOOSE_REST = (0.045, math.radians(0.9)), (0.15, math.radians(1.8))
LOOSENING = (6.0, 16.0)  # seconds of trying, between which the one turns into the other
STILL_TIME = 1.5  # seconds for which the boat has to stay that close first
STILL_WATER = 0.02  # m/s


class Station:
    """A boat cannot push sideways, so position comes first and heading gives way to a drift.

    It first makes for the whole pose: on the way there, the model's errors pass for a drift too.

    Attributes:
        heading: The goal's, or along the drift where that would carry the boat off sideways.
        resting: Whether the boat stays put without thrust. A dead band makes tiny thrust chatter.
    """

    def __init__(self, goal: Array) -> None:
        self.goal, self.heading = goal, float(goal[2])
        self._x, self._y = goal[:2].tolist()
        self._drift = np.zeros(2)
        self._near_for = self._trying_for = self._there_for = 0.0
        self._yielding = self.resting = False

    def update(self, state: Array, current: Array, handling: Handling, elapsed: float) -> None:
        """Choose the heading and whether to rest, `elapsed` seconds after the last time."""
        x, y, yaw = state[:3].tolist()
        distance = math.hypot(x - self._x, y - self._y)
        self._drift += min(elapsed / TUNE["sm"], 1) * (current - self._drift)
        if distance < TUNE["near"] or self._near_for:
            self._near_for += elapsed
        if self._near_for > TUNE["pat"]:
            self._choose_heading(handling)
        self._consider_rest(distance, math.remainder(yaw - self.heading, math.tau), elapsed)

    def aim(self, state: Array, reach: float) -> Array:
        """The pose to make for: the station, or a point `reach` metres along the way to it."""
        x, y = state[:2].tolist()
        east, north = self._x - x, self._y - y
        if (distance := math.hypot(east, north)) <= reach:
            return np.array([self._x, self._y, self.heading])
        share = reach / distance
        return np.array([x + share * east, y + share * north, math.atan2(north, east)])

    def _choose_heading(self, handling: Handling) -> None:
        speed, upstream = math.hypot(*self._drift), math.atan2(-self._drift[1], -self._drift[0])
        across = abs(speed * math.sin(upstream - self.goal[2]))
        self._yielding = across > (TUNE["off"] if self._yielding else TUNE["on"])
        if self._yielding:
            stern_first = math.cos(upstream - self.heading) < 0 and speed < 0.7 * handling.astern
            self.heading = upstream + math.pi * stern_first
        else:
            self.heading = float(self.goal[2])

    def _consider_rest(self, distance: float, angle: float, elapsed: float) -> None:
        if not self.resting:
            self._trying_for = self._trying_for + elapsed if distance < 1 else 0.0
        share = min(max((self._trying_for - LOOSENING[0]) / (LOOSENING[1] - LOOSENING[0]), 0), 1)
        metres, radians = (a + share * (b - a) for a, b in zip(REST, LOOSE_REST, strict=True))
        off = max(distance / metres, abs(angle) / radians, math.hypot(*self._drift) / STILL_WATER)
        self._there_for = self._there_for + elapsed if off < (2 if self.resting else 1) else 0.0
        self.resting = self._there_for > STILL_TIME
