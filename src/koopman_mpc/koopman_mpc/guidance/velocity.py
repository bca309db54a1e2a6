"""Sailing at a commanded speed and yaw rate, as far as the fence and the obstacles allow."""

import cmath
import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Record
from koopman_mpc.guidance import weights
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.task import WALL_MARGIN, Task
from koopman_mpc.plant.performance import Performance

LEASH = 0.2  # radians by which the heading that is held may run ahead of the boat's
CATCH_UP = 2.0  # seconds in which the boat makes that up
PROBES = 40  # points of the way ahead at which it is checked
BRAKING = 2.0  # of the boat's surge time: how long before an edge it begins to slow down


class VelocityTask(Task):
    """Holds a speed over the ground along the bow, and the heading that the yaw rate adds up to.

    It slows down to stop short of an edge, and leaves turning away to whoever commands it.
    """

    def __init__(self, geofence: Geofence, surge: float, yaw_rate: float) -> None:
        super().__init__(geofence)
        self.weights, self._surge, self._yaw_rate = weights.AT_VELOCITY, surge, yaw_rate
        self.target = np.zeros(3)  # until it is first guided
        self.restart()

    def restart(self) -> None:
        self._yaw: float | None = None

    def carry_on(self, before: Task) -> bool:
        if isinstance(before, VelocityTask):
            self._yaw, self.target = before._yaw, before.target
        return isinstance(before, VelocityTask)

    def guide(self, stages: Record, performance: Performance, state: Array, elapsed: float) -> bool:
        surge = min(max(self._surge, -performance.astern), performance.ahead)
        yaw_rate = min(max(self._yaw_rate, -performance.turn_rate), performance.turn_rate)
        times, yaw = weights.start_times(stages), float(state[2])
        lead = 0.0 if self._yaw is None else self._yaw + yaw_rate * elapsed - yaw
        lead = min(max(lead, -LEASH), LEASH)
        self._yaw = yaw + lead

        braking = BRAKING * performance.surge_time + performance.slew_time
        clear_for = self._clear_for(state, surge, yaw_rate, times[-1] + braking)
        # The speed falls in step with the distance that is left, once that is too short for it.
        slowing_from = max(clear_for - braking, 0.0)
        shares = min(clear_for / braking, 1) * np.exp(-(times - slowing_from).clip(0) / braking)
        catching_up = lead / CATCH_UP * np.exp(-times / CATCH_UP)
        stages["velocity"]["targets"] = np.column_stack([surge * shares, yaw_rate + catching_up])
        stages["reference"] = state[:3]

        self._wish = cmath.rect(surge, yaw)
        ahead = self._wish * min(clear_for, braking)
        self.target = np.array([state[0] + ahead.real, state[1] + ahead.imag, self._yaw])
        return False

    def _clear_for(self, state: Array, surge: float, yaw_rate: float, seconds: float) -> float:
        """Seconds until that motion would take the boat too near an edge, or nearer still."""
        if self.geofence.open:
            return math.inf
        times = seconds * np.linspace(0, 1, PROBES) ** 2  # closer together near the boat
        chords = surge * times * np.sinc(yaw_rate * times / math.tau)
        way = complex(*state[:2]) + chords * np.exp(1j * (state[2] + yaw_rate * times / 2))
        room = self.geofence.room(np.column_stack([way.real, way.imag]))
        blocked = np.flatnonzero(room < min(2 * WALL_MARGIN, room[0] - WALL_MARGIN / 10))
        return float(times[blocked[0] - 1]) if len(blocked) else math.inf
