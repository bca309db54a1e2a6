"""Whether the boat gets anywhere, judged apart from the controller that steers it."""

import math
from collections import deque

from koopman_mpc.controller import Controller
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.safety.faults import Cause, Fault

LEAST_PATIENCE = 20.0  # s, which outlasts a gust
HEADWAY = 0.3  # m that the boat must gain in that time
SURVEY_PERIOD = 0.5  # s between looks at the fence and the progress


class ProgressChecker:
    """Compares a distance that has to shrink with what it was.

    Attributes:
        stalled: It has shrunk neither over the checker's patience nor over the later half of that.
            So a boat may lose ground while it turns about, if it then comes back.
    """

    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque()
        self.stalled = False

    def reset(self) -> None:
        self._past.clear()
        self.stalled = False

    def update(self, now: float, distance: float, turning_time: float) -> None:
        """Call at even intervals. In `turning_time` the boat can turn about and get under way."""
        past = self._past
        past.append((now, distance))
        while now - past[0][0] >= max(LEAST_PATIENCE, turning_time):
            self.stalled = max(past[len(past) // 2][1], past.popleft()[1]) - distance < HEADWAY


class VoyageMonitor:
    """Watches the way to the goal, and the way back into the fence."""

    def __init__(self) -> None:
        self._to_goal, self._to_fence = ProgressChecker(), ProgressChecker()
        self._goal = math.inf, math.inf
        self._geofence: Geofence | None = None
        self._faults: dict[Cause, Fault] = {}
        self._surveyed_at = -math.inf

    def faults(self, controller: Controller, now: float, steering: bool) -> list[Fault]:
        """A fault keeps its first words for as long as it lasts."""
        if abs(now - self._surveyed_at) >= SURVEY_PERIOD:
            self._surveyed_at, beyond = now, controller.beyond_fence
            found = {
                Cause.RESERVE: steering and controller.uses_reserve,
                Cause.OUTSIDE_FENCE: beyond > 0,
                Cause.NOT_GETTING_BACK: self._stays_outside(controller, now, steering * beyond),
                Cause.NO_PROGRESS: self._gets_no_nearer(controller, now, steering),
            }
            self._faults = {
                cause: self._faults.get(cause) or cause(controller.hindrance)
                for cause, present in found.items()
                if present
            }
        return list(self._faults.values())

    def _stays_outside(self, controller: Controller, now: float, beyond: float) -> bool:
        if not beyond or controller.geofence is not self._geofence:
            self._geofence = controller.geofence
            self._to_fence.reset()
        self._to_fence.update(now, beyond, controller.performance.horizon)
        return self._to_fence.stalled

    def _gets_no_nearer(self, controller: Controller, now: float, steering: bool) -> bool:
        """A goal that is only sent again, with some jitter, is no fresh start."""
        goal, progress = controller.goal, controller.progress
        if goal is None or progress is None or progress.holding or not steering:
            self._to_goal.reset()
            return False
        if math.dist(goal[:2], self._goal) > HEADWAY:
            self._goal = goal[0], goal[1]
            self._to_goal.reset()
        self._to_goal.update(now, progress.distance, controller.performance.horizon)
        return self._to_goal.stalled
