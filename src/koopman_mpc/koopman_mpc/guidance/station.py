"""Holding a pose with a boat that cannot push sideways.

A shunt is a short move ahead and back, by which the boat gains a little ground to one side. In a
current that would end a rest at once, the boat holds steadily instead. Once the drift has died, the
goal's heading returns within about a minute.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple, Self

from ddkl.arrays import Array
from koopman_mpc.guidance.weights import LEVER, ON_STATION, TO_GOAL, Weights
from koopman_mpc.plant.performance import Performance

ARRIVED_DISTANCE, ARRIVED_ANGLE = 0.5, math.radians(5)
# The default hold radius, in the odometry's errors, and in metres at the least.
HOLD_ERRORS, LEAST_RADIUS = 1.3, 0.1
WIDEST = 0.8 * ARRIVED_DISTANCE  # to which it stretches across the goal's heading, in still water
NEAR = 1.0  # metres beyond the hold radius within which the boat settles down
INNER = 0.75  # of the hold radius: where the boat stops its thrusters, to start again at the edge
COASTING = 2.5  # seconds that a boat carries its way, and that a rest has to last to be worth it
DRIFT_TIME = 6.0  # seconds over which a drift is averaged, and looked ahead
MEMORY = 20.0  # seconds for which the boat remembers that the goal's heading was no use
# The share of full power for which the boat turns its bow to the drift, and the weight per share.
WORTH_TURNING, SAVING_WEIGHT = 0.015, 15.0
LEAST_ASTERN = 0.3  # of top speed, as far as that saving goes, or any faint drift would be worth it
UPSTREAM_WEIGHT = 2 * LEVER  # where the boat has to, which outweighs the goal's heading
DRIFT_ERROR = 0.08  # of top speed: a drift that the model's errors may feign


class Tolerance(NamedTuple):
    """Metres from the goal within which the boat may rest, and how many more to either side."""

    radius: float
    leeway: float = 0.0

    @classmethod
    def for_odometry(cls, error: float) -> Self:
        radius = max(HOLD_ERRORS * error, LEAST_RADIUS)
        return cls(radius, max(WIDEST - radius, 0.0))


class Station:
    """Makes for the whole pose, then settles down: thrust gets dear, and heading gives way to
    position. The optimiser finds the rest. Vectors are complex numbers in the goal's frame.

    Attributes:
        settled: From 0 on the way to 1 on station.
        resting: Whether the thrusters are to be off.
    """

    def __init__(self, goal: Array) -> None:
        self.goal, self.settled, self.resting = goal, 0.0, False
        self._radius, self._offset, self._drift = LEAST_RADIUS, 0j, 0j
        self._current = 0j  # the drift, also far from the goal
        self._aside = 0.0  # metres to port by which the goal has given way
        self._sideways = 0.0  # from 0 to 2: how much the boat needs to move across the goal

    def move(self, goal: Array) -> None:
        """Stay as settled as the goal's move allows, so that jitter changes nothing."""
        turn = math.remainder(goal[2] - self.goal[2], math.tau)
        moved = math.hypot(*(goal - self.goal)[:2], LEVER * turn)
        kept = math.exp(-((moved / ARRIVED_DISTANCE) ** 2))
        self.goal, self._drift = goal, self._drift * cmath.rect(1, -turn)
        self._current *= cmath.rect(1, -turn)
        self.settled *= kept
        self._sideways *= kept
        self._aside *= kept

    def update(
        self, state: Array, current: Array, tolerance: Tolerance, horizon: float, elapsed: float
    ) -> None:
        """Settling down takes about one `horizon` of the planner's."""
        x, y, yaw, surge, sway, yaw_rate = state[:6].tolist()
        goal_x, goal_y, goal_yaw = self.goal.tolist()
        to_goal, angle = cmath.rect(1, -goal_yaw), math.remainder(yaw - goal_yaw, math.tau)
        offset, drift = complex(x - goal_x, y - goal_y) * to_goal, complex(*current) * to_goal
        self._radius = tolerance.radius

        # The drift counts only near the goal, since under way a model's errors pass for one.
        near = abs(offset) < self._radius + NEAR * (1 + self.settled)
        self._drift += elapsed / DRIFT_TIME * (near * drift - self._drift)
        self._current += elapsed / DRIFT_TIME * (drift - self._current)
        self._settle(near, elapsed / horizon)
        self._give_way(offset, tolerance.leeway, elapsed / horizon)
        self._offset = offset - 1j * self._aside
        self._look_sideways(elapsed)
        self._decide_to_rest(angle, complex(surge, sway) * cmath.rect(1, angle) + drift, yaw_rate)

    def aim(self, performance: Performance) -> tuple[tuple[float, float, float], Weights]:
        """The pose to hold, and the weights for it. The goal and the drift pull on the heading."""
        weights = TO_GOAL.towards(ON_STATION, round(self.settled**3, 2))
        x, y, yaw = self.goal.tolist()
        slack = INNER * self._radius / 2 * self._can_keep_heading  # which is not worth a shunt
        aside = cmath.rect(self._aside + _clip(self._offset.imag, -slack, slack), yaw + math.pi / 2)
        tracking = weights.tracking
        pull = tracking.heading * self._heading_share + self._pull_upstream(performance)
        pose = x + aside.real, y + aside.imag, yaw + cmath.phase(pull)
        return pose, replace(weights, tracking=replace(tracking, heading=round(abs(pull), 2)))

    def reliable_share(self, current: Array, performance: Performance) -> float:
        """How much of the estimated `current` a plan may count on.

        A faint one may be feigned by the model's errors under way. A plan that counts on it
        overshoots, and that matters to a boat that cannot undo it by going astern.
        """
        feigned = max(DRIFT_ERROR * performance.ahead - performance.sternway, 0) * (
            1 - self.settled
        )
        return 1 / (1 + (feigned / max(math.hypot(*current), 1e-9)) ** 4)

    def holds(self, distance: float) -> bool:
        return distance <= max(ARRIVED_DISTANCE, self._radius)

    def faces(self, heading_error: float) -> bool:
        """Whether the boat has the goal's heading, or has had to give it up."""
        return abs(heading_error) <= ARRIVED_ANGLE or self._error(0j, heading_error) < self._radius

    def _settle(self, near: bool, horizons: float) -> None:
        """In still water the whole pose can be had, which is worth another shunt or two. The
        stronger the drift, the sooner the boat gives that up."""
        drifting = DRIFT_TIME * abs(self._drift) / (2 * INNER * self._radius)
        pace = _clip(drifting, 1 if self.resting else 1 / 3, 3) if near else -3
        self.settled = _clip(self.settled + pace * horizons, 0, 1)

    def _give_way(self, offset: complex, leeway: float, horizons: float) -> None:
        """A shunt costs much and gains little, so the goal comes sideways to meet the boat, in
        half a horizon. It does not in a drift, which would only carry the boat further."""
        if not self.resting and abs(offset) < ARRIVED_DISTANCE * (1 + self.settled):
            room = leeway / (1 + (DRIFT_TIME * abs(self._drift) / (WIDEST / 2)) ** 4)
            self._aside += 2 * horizons * (_clip(offset.imag, -room, room) - self._aside)

    def _look_sideways(self, elapsed: float) -> None:
        """On the goal's heading, the boat has no answer to an offset or a drift across it."""
        inner = INNER * self._radius
        offset = abs(self._offset.imag) / max(inner, ARRIVED_DISTANCE / 2)
        drift = DRIFT_TIME * abs(self._drift.imag) / inner
        remembered = self._sideways * (1 - elapsed / MEMORY)
        self._sideways = max(min(max(offset, drift), 2.0) * self.settled**2, remembered)

    def _decide_to_rest(self, angle: float, velocity: complex, yaw_rate: float) -> None:
        now = self._error(self._offset, angle)
        if self.resting:
            self.resting = now < self._radius
        else:
            soon = self._error(self._offset + COASTING * velocity, angle + yaw_rate)
            self.resting = max(now, soon, COASTING * abs(self._drift)) < INNER * self._radius

    def _pull_upstream(self, performance: Performance) -> complex:
        """A propeller is weaker astern, so it pays to meet a strong drift with the bow. Turning
        about takes room, which a tight hold does not have. But where the drift is faster than the
        boat goes astern, there is no other way."""
        excess = (abs(self._current) - performance.sternway) / (DRIFT_ERROR * performance.ahead)
        if excess > 1:
            return -UPSTREAM_WEIGHT * min(excess - 1, 1) * self._current / abs(self._current)
        astern = max(performance.astern, LEAST_ASTERN * performance.ahead)
        saving = abs(self._drift) ** 2 * (1 / astern**2 - 1 / performance.ahead**2)
        if saving < WORTH_TURNING:
            return 0j
        return -SAVING_WEIGHT * saving * self._looseness * self._drift / abs(self._drift)

    def _error(self, offset: complex, angle: float) -> float:
        return max(abs(offset), LEVER * self._heading_share * abs(angle))

    @property
    def _can_keep_heading(self) -> float:
        """From 1 down to 0, as the boat needs to move sideways."""
        return _clip(1.5 - self._sideways, 0, 1)

    @property
    def _looseness(self) -> float:
        """From 0 up to 1, as the boat settles down in a radius wider than the least."""
        return self.settled * (1 - min(LEAST_RADIUS / self._radius, 1))

    @property
    def _heading_share(self) -> float:
        """How much the goal's heading counts. Where the position may be loose, so may it."""
        return (1 - self._looseness) * self._can_keep_heading


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
