"""Holding a pose with a boat that cannot push sideways."""

import cmath
import math
from dataclasses import replace

from ddkl.arrays import Array
from koopman_mpc.guidance.weights import LEVER, ON_STATION, TO_GOAL, Weights
from koopman_mpc.plant.performance import Performance

ARRIVED_DISTANCE, ARRIVED_ANGLE = 0.5, math.radians(5)
# The default hold radius, in the odometry's errors, and in metres at the least.
HOLD_ERRORS, LEAST_RADIUS = 1.3, 0.12
NEAR = 1.0  # metres beyond the hold radius within which the boat settles down
INNER = 0.75  # of the hold radius: where the boat stops its thrusters, to start again at the edge
COASTING = 2.5  # seconds that a boat carries its way, and that a rest has to last to be worth it
DRIFT_TIME = 6.0  # seconds over which a drift is averaged, and looked ahead
MEMORY = 20.0  # seconds for which the boat remembers that the goal's heading was no use
# The share of full power for which the boat turns its bow to the drift, and the weight per share.
WORTH_TURNING, SAVING_WEIGHT = 0.015, 10.0


def default_radius(odometry_error: float) -> float:
    return max(HOLD_ERRORS * odometry_error, LEAST_RADIUS)


class Station:
    """Makes for the whole pose, then settles down: thrust gets dear, and heading gives way to
    position. The optimiser finds the rest. Vectors are complex numbers in the goal's frame.

    Attributes:
        settled: From 0 on the way to 1 on station.
        resting: Whether the thrusters are to be off.
    """

    def __init__(self, goal: Array) -> None:
        self.goal, self.settled, self.resting = goal, 0.0, False
        self._offset = self._drift = 0j
        self._radius = self._sideways = 0.0

    def move(self, goal: Array) -> None:
        """Stay as settled as the goal's move allows, so that jitter changes nothing."""
        turn = math.remainder(goal[2] - self.goal[2], math.tau)
        moved = math.hypot(*(goal - self.goal)[:2], LEVER * turn)
        kept = math.exp(-((moved / ARRIVED_DISTANCE) ** 2))
        self.goal, self._drift = goal, self._drift * cmath.rect(1, -turn)
        self.settled, self._sideways = kept * self.settled, kept * self._sideways

    def update(
        self, state: Array, current: Array, radius: float, horizon: float, elapsed: float
    ) -> None:
        """Settling down takes about one `horizon` of the planner's."""
        x, y, yaw, surge, sway, yaw_rate = state[:6].tolist()
        goal_x, goal_y, goal_yaw = self.goal.tolist()
        to_goal, angle = cmath.rect(1, -goal_yaw), math.remainder(yaw - goal_yaw, math.tau)
        offset, drift = complex(x - goal_x, y - goal_y) * to_goal, complex(*current) * to_goal
        self._offset, self._radius = offset, radius
        self._drift += elapsed / DRIFT_TIME * (drift - self._drift)
        inner = INNER * radius
        # In still water the whole pose can be had, which is worth another shunt or two. The
        # stronger the drift, the sooner the boat gives that up.
        pace = min(max(DRIFT_TIME * abs(self._drift) / inner / 2, 1 if self.resting else 1 / 3), 3)
        if abs(offset) > radius + NEAR * (1 + self.settled):
            pace = -3.0
        self.settled = min(max(self.settled + pace * elapsed / horizon, 0.0), 1.0)

        # On the goal's heading, the boat has no answer to an offset or a drift across it.
        across = max(
            abs(offset.imag) / max(inner, ARRIVED_DISTANCE / 2),
            DRIFT_TIME * abs(self._drift.imag) / inner,
        )
        remembered = self._sideways * (1 - elapsed / MEMORY)
        self._sideways = max(min(across, 2.0) * self.settled**2, remembered)

        lever = 0.0 if self._gave_up_heading else LEVER * self._tightness

        def error(offset: complex, angle: float) -> float:
            return max(abs(offset), lever * abs(angle))

        velocity = complex(surge, sway) * cmath.rect(1, angle) + drift
        soon = max(
            error(offset + COASTING * velocity, angle + yaw_rate), COASTING * abs(self._drift)
        )
        now = error(offset, angle)
        self.resting = now < radius if self.resting else max(now, soon) < inner

    def aim(self, performance: Performance) -> tuple[tuple[float, float, float], Weights]:
        """The pose to hold, and the weights for it.

        Two things pull on the heading: the goal's, and the power that is saved by meeting a strong
        drift with the bow, since a propeller is weaker astern.
        """
        weights = TO_GOAL.towards(ON_STATION, round(self.settled**3, 2))
        pull = complex(weights.heading * self._tightness * self._heading_share)
        saving = abs(self._drift) ** 2 * (1 / performance.astern**2 - 1 / performance.ahead**2)
        if saving > WORTH_TURNING:
            pull -= self.settled * SAVING_WEIGHT * saving * self._drift / abs(self._drift)
        slack = INNER * self._radius / 2 * self._heading_share  # which is not worth a shunt
        x, y, yaw = self.goal.tolist()
        aside = cmath.rect(min(max(self._offset.imag, -slack), slack), yaw + math.pi / 2)
        pose = x + aside.real, y + aside.imag, yaw + cmath.phase(pull)
        return pose, replace(weights, heading=round(abs(pull), 2))

    def holds(self, distance: float) -> bool:
        return distance <= max(ARRIVED_DISTANCE, self._radius)

    def faces(self, heading_error: float) -> bool:
        """Whether the boat has the goal's heading, or has had to give it up."""
        tolerance = max(ARRIVED_ANGLE, self._radius / LEVER)
        return abs(heading_error) <= tolerance or self.resting or self._gave_up_heading

    @property
    def _tightness(self) -> float:
        """Where the position may be loose on station, so may the heading."""
        return 1 - self.settled * (1 - min(LEAST_RADIUS / self._radius, 1))

    @property
    def _gave_up_heading(self) -> bool:
        return self._heading_share < 1 / 3

    @property
    def _heading_share(self) -> float:
        return 1 / (1 + self._sideways**4)
