"""A controller and a simulated boat in a closed loop, without ROS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array
from koopman_mpc.controller import SolveError
from usv_sim.boat import Boat
from usv_sim.sensor import Sensor
from usv_sim.trial import DISTANCE_TOLERANCE, HEADING_TOLERANCE
from usv_sim.vessel import STEP


class AnyController(Protocol):
    """The part of `Controller` that sailing needs."""

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None: ...

    def command(self, now: float) -> tuple[float, ...]: ...

    def fallback(self, now: float) -> tuple[float, ...]: ...


@dataclass(frozen=True, eq=False)
class Track:
    """One row per simulator step: time, x, y, yaw, surge, sway, yaw_rate, left, right.

    A row's commands act from its time until the next row's.
    """

    rows: Array
    failed_solves: int = 0

    def __add__(self, later: "Track") -> "Track":
        return Track(np.vstack([self.rows, later.rows]), self.failed_solves + later.failed_solves)

    @property
    def times(self) -> Array:
        return self.rows[:, 0]

    @property
    def poses(self) -> Array:
        return self.rows[:, 1:4]

    @property
    def velocities(self) -> Array:
        return self.rows[:, 4:7]

    @property
    def commands(self) -> Array:
        return self.rows[:, 7:9]

    def errors(self, goal: ArrayLike) -> tuple[Array, Array]:
        """The distance from a pose and the size of the heading's error, row by row."""
        east, north, yaw = (self.poses - np.asarray(goal)).T
        return np.hypot(east, north), np.abs((yaw + math.pi) % math.tau - math.pi)

    def settling_time(self, goal: ArrayLike) -> float:
        """Seconds until the boat is within 0.5 m and 5° for good; infinite if it never is."""
        distance, angle = self.errors(goal)
        away = np.flatnonzero((distance > DISTANCE_TOLERANCE) | (angle > HEADING_TOLERANCE))
        first = away[-1] + 1 if len(away) else 0
        return float(self.times[first] - self.times[0]) if first < len(self.rows) else math.inf


def sail(pilot: AnyController, boat: Boat, seconds: float, sensor: Sensor | None = None) -> Track:
    """Let `pilot`, which has its goal already, steer at 50 Hz. Another call sails on from there.

    The track is the slow motion as the odometry has it: no pilot is to blame for waves or GNSS.
    """
    sensor = sensor or Sensor()
    rows, failed_solves = np.empty((round(seconds / STEP), 9)), 0
    for row in rows:
        state = boat.state
        if sample := sensor.read(state):
            pilot.observe(sample.time, sample.pose, sample.velocity)
        try:
            commands = pilot.command(state.time)
        except SolveError:
            commands = pilot.fallback(state.time)
            failed_solves += 1
        row[:] = *sensor.locate(boat.slow), *commands
        boat.command(*commands)
        boat.step()
    return Track(rows, failed_solves)
