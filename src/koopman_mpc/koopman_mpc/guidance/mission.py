"""What the boat is to do, turned into a reference for each stage of the horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.codegen.records import Record
from koopman_mpc.guidance import weights
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.route import Route, divert, find_way
from koopman_mpc.guidance.station import Phase, Station
from koopman_mpc.mpc.cost import WALLS
from koopman_mpc.plant.performance import Performance

ARRIVED_DISTANCE, ARRIVED_ANGLE = 0.5, math.radians(5)
WALL_STIFFNESS, WALL_MARGIN = 10.0, 0.3
CREEP = 0.25  # of the set speed: the least at which the reference moves on
DETOUR_SPEED = 0.6  # of top speed
WEIGHTS = {
    Phase.WHOLE_POSE: weights.for_goal,
    Phase.IN_LINE: weights.for_trimming,
    Phase.DRIFT_IN: weights.for_drifting_in,
    Phase.WEATHERVANE: weights.for_weathervaning,
}


@dataclass(frozen=True)
class Progress:
    """Metres still to go, the heading's error in radians, and whether the boat is there.

    The heading is that of the goal, unless wind or current force another.
    """

    distance: float
    heading_error: float
    arrived: bool


class Mission:
    """Sail along a route, where there is a path or something in the way, then hold station.

    Attributes:
        target: The pose that a search for a new plan heads for.
    """

    def __init__(
        self, geofence: Geofence, goal: Array, path: Array | None = None, speed: float = math.inf
    ) -> None:
        if geofence.room(goal[None, :2])[0] < 0:
            raise InputError(
                f"({goal[0]:.1f}, {goal[1]:.1f}) is outside the fence, in an obstacle, "
                f"or within the clearance of {geofence.clearance:g} m from either"
            )
        self.goal = self.target = goal
        self._geofence, self._speed = geofence, speed
        self._path = None if path is None else Route(divert(geofence, path))
        self.restart()

    def within(self, geofence: Geofence) -> "Mission":
        """What is left of this mission, in another area."""
        path = None if self._path is None else self._path.rest()
        return Mission(geofence, self.goal, path, self._speed)

    def restart(self) -> None:
        """Call when the boat may be somewhere else, or the stages are new."""
        self._station = Station(self.goal, may_drift_in=self._path is None)
        self._approach: Route | None = None
        self._weigh: Callable[[Record, Performance], None] | None = None

    @property
    def resting(self) -> bool:
        return self._weigh in WEIGHTS.values() and self._station.resting

    @property
    def in_drift(self) -> bool:
        """Whether the boat is near its goal, and a drift there has proved real."""
        return self._station.phase in (Phase.DRIFT_IN, Phase.WEATHERVANE)

    def progress(self, state: Array) -> Progress:
        along = sum(route.remaining for route in (self._approach, self._path) if route)
        distance = max(math.dist(state[:2], self.goal[:2]), along)
        error = math.remainder(state[2] - self._station.heading, math.tau)
        there = distance <= ARRIVED_DISTANCE and abs(error) <= ARRIVED_ANGLE
        return Progress(distance, error, there and self._path is None)

    def check_way_from(self, position: Array) -> None:
        """Raise `InputError` if the fence and the obstacles are in the way for good."""
        find_way(self._geofence, position, self._destination())

    def guide(
        self, stages: Record, performance: Performance, state: Array, current: Array, elapsed: float
    ) -> bool:
        """Write references and weights. True if they are of a new kind, which needs a new plan.

        Raises:
            InputError: There is no way from where the boat is.
        """
        times = weights.start_times(stages)
        speed = min(
            self._speed if self._path else DETOUR_SPEED * performance.ahead, performance.ahead
        )
        route = self._choose_route(state[:2], speed, performance, elapsed)
        if route:
            weigh = weights.for_path
            stages["reference"] = route.poses(route.sailed + speed * times)
            self.target = stages["reference"][len(times) // 2].copy()
        else:
            reach = performance.ahead * times[-1]
            far = math.dist(state[:2], self.goal[:2]) > reach
            self._station.update(state, current, performance, elapsed)
            weigh = weights.for_passage if far else WEIGHTS[self._station.phase]
            self.target = stages["reference"] = self._station.aim(state, reach)
            if weigh is weights.for_drifting_in:
                stages["reference"] = self._station.way_in(times)
                self.target = stages["reference"][len(times) // 2].copy()
        is_new, self._weigh = weigh is not self._weigh, weigh
        if is_new:
            weigh(stages, performance)
        if weigh is weights.for_weathervaning:
            weights.against_gusts(stages, performance, self._station.drift.gusts)
        return is_new

    def keep_clear(self, stages: Record, points: Array) -> None:
        """Give each stage the walls nearest to its one of the (N + 1, 2) `points`."""
        stages["geofence"]["walls"] = weights.NO_WALL
        if self._geofence.open:
            return
        room, away = self._geofence.nearest_edges(points)
        nearest = np.arange(len(points))[:, None], room.argsort(axis=1)[:, :WALLS]
        margin = min(WALL_MARGIN, self._geofence.room(self.goal[None, :2])[0] - WALL_MARGIN)
        room, away = room[nearest] - margin, away[nearest]
        limits = room - (away * points[:, None]).sum(axis=-1)
        walls = np.concatenate([-away, limits[..., None]], axis=-1)
        stages["geofence"]["walls"][:, : room.shape[1]] = WALL_STIFFNESS * walls

    def _destination(self) -> Array:
        return (self._path.here if self._path else self.goal)[:2]

    def _choose_route(
        self, position: Array, speed: float, performance: Performance, elapsed: float
    ) -> Route | None:
        """The approach while there is one, then the path, and None for the last stretch."""
        window = max(3.0, speed * performance.horizon / 2)
        creep = CREEP * speed * elapsed
        if self._approach:
            astray = self._approach.advance(position, window, creep) > window
            if astray or not self._needs_approach(position, window, strict=True):
                self._approach = None
        if not self._approach and self._needs_approach(position, window, strict=False):
            self._approach = Route(find_way(self._geofence, position, self._destination()))
        if self._path and not self._approach:
            self._path.advance(position, window, creep)
            if self._path.remaining < max(0.5, 2 * speed * performance.surge_time):
                self._path = None
        return self._approach or self._path

    def _needs_approach(self, position: Array, window: float, strict: bool) -> bool:
        """An approach begins by the lenient measure and ends by the strict, so none flickers."""
        destination, slack = self._destination(), 0.0 if strict else self._geofence.clearance / 2
        if self._path and math.dist(position, destination) > window * (1 if strict else 1.5):
            return True
        return not (self._geofence.open or self._geofence.passable(position, destination, slack))
