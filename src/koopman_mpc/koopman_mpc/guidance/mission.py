"""A goal or a path, turned into a reference for each stage of the horizon."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.codegen.records import Record
from koopman_mpc.guidance import weights
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.route import Route
from koopman_mpc.guidance.search import divert, find_way
from koopman_mpc.guidance.station import NEAR, Station
from koopman_mpc.guidance.task import WALL_MARGIN, Task
from koopman_mpc.plant.performance import Performance

CREEP = 0.25  # of the set speed: the least at which the reference moves on
DETOUR_SPEED = 0.6  # of top speed


@dataclass(frozen=True)
class Progress:
    """Metres still to go, and the goal's heading less the boat's, in radians.

    Attributes:
        holding: The boat is on station, as near as it means to be.
        arrived: It has the goal's heading too, unless wind or current force another.
    """

    distance: float
    heading_error: float
    holding: bool
    arrived: bool


class Leg(Enum):
    ROUTE = auto()
    PASSAGE = auto()  # straight for a goal beyond the horizon
    GOAL = auto()


class AtOnce(Executor):
    """Searches on the caller's thread, for simulations, which wait and have to repeat exactly."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments))
        except InputError as error:
            future.set_exception(error)
        return future


def searcher_for(geofence: Geofence, searcher: Executor) -> Executor:
    """A search takes time only where something is in the way."""
    return AtOnce() if geofence.open else searcher


class Mission(Task):
    """Sail along a route, where there is a path or something in the way, then hold station.

    Making one may take a route search, and touches nothing that is in use.

    Attributes:
        speed: Along the path.
    """

    def __init__(
        self,
        geofence: Geofence,
        searcher: Executor,
        goal: Array,
        path: Array | None = None,
        speed: float = math.inf,
    ) -> None:
        super().__init__(geofence)
        self.goal = self.target = goal
        self._margin = min(WALL_MARGIN, geofence.room_at(goal) - WALL_MARGIN)
        self.weights, self._searcher, self.speed = weights.TO_GOAL, searcher, speed
        self._path = self._whole_path = None if path is None else Route(divert(geofence, path))
        self.restart()

    def within(self, geofence: Geofence, shift: tuple[float, float] = (0, 0)) -> "Mission":
        """What is left of this mission, in another area, and moved by `shift`."""
        path = None if self._path is None else self._path.rest() + shift
        return Mission(geofence, self._searcher, self.goal + np.append(shift, 0), path, self.speed)

    def restart(self) -> None:
        self.station = Station(self.goal)
        self._approach: Route | None = None
        self._search: Future[Array] | None = None
        self._no_way: BaseException | None = None
        self._leg: Leg | None = None

    def carry_on(self, before: Task) -> bool:
        if not isinstance(before, Mission):
            return False
        path, old_path = self._path, before._whole_path
        if path:
            amends = bool(old_path and path.join(old_path, finished=not before._path))
            if amends and not before._path and path.remaining < NEAR:
                self._path = None
        else:
            amends = not before._path and math.dist(self.goal[:2], before.goal[:2]) < NEAR
        if amends:
            self.station, self._approach, self._leg = before.station, before._approach, before._leg
            self.station.move(self.goal)
        return amends

    @property
    def resting(self) -> bool:
        return self._leg is Leg.GOAL and self.station.resting and not self.in_the_way

    def progress(self, state: Array) -> Progress:
        along = sum(route.remaining for route in (self._approach, self._path) if route)
        distance = max(math.dist(state[:2], self.goal[:2]), along)
        error = math.remainder(self.goal[2] - state[2], math.tau)
        holding = self._path is None and self.station.holds(distance)
        return Progress(distance, error, holding, holding and self.station.faces(error))

    def check_way_from(self, position: Array) -> None:
        """Raise `InputError` if the fence and the obstacles are in the way for good."""
        find_way(self.geofence, position, self._destination())

    def guide(self, stages: Record, performance: Performance, state: Array, elapsed: float) -> bool:
        times = weights.start_times(stages)
        speed = self.speed if self._path else DETOUR_SPEED * performance.ahead
        speed, reach = min(speed, performance.ahead), performance.ahead * times[-1]
        to_goal = self.goal[:2] - state[:2]
        if route := self._choose_route(state[:2], speed, performance, elapsed):
            leg, self.weights = Leg.ROUTE, weights.ON_ROUTE
            stages["reference"] = route.poses(route.sailed + speed * times)
        elif (distance := math.hypot(*to_goal)) > reach:
            leg, self.weights = Leg.PASSAGE, weights.ON_PASSAGE
            point = state[:2] + reach / distance * to_goal
            stages["reference"] = *point, math.atan2(to_goal[1], to_goal[0])
        else:
            leg = Leg.GOAL
            stages["reference"], self.weights = self.station.aim(performance)
        self.target = stages["reference"][len(times) // 2].copy()
        way = complex(*(self.target - state[:3])[:2])
        self._wish = speed * way / max(abs(way), NEAR)
        is_new, self._leg = leg is not self._leg, leg
        return is_new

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
            self._approach = self._look_for_approach(position)
        else:
            self._search = self._no_way = None
        if self._path and not (self._approach or self._search):
            self._path.advance(position, window, creep)
            if self._path.remaining < max(0.5, 2 * speed * performance.surge_time):
                self._path = None
        return self._approach or self._path

    def _look_for_approach(self, position: Array) -> Route | None:
        """None while the search goes on. Meanwhile the cost's walls keep the boat clear."""
        ends = position.copy(), self._destination()
        searcher = searcher_for(self.geofence, self._searcher)
        search = self._search = self._search or searcher.submit(find_way, self.geofence, *ends)
        if search.done():
            self._search, self._no_way = None, search.exception()
            if not self._no_way:
                return Route(search.result())
        if self._no_way:
            raise self._no_way.with_traceback(None)
        return None

    def _needs_approach(self, position: Array, window: float, strict: bool) -> bool:
        """An approach begins by the lenient measure and ends by the strict, so none flickers."""
        destination, slack = self._destination(), 0.0 if strict else self.geofence.clearance / 2
        if self._path and math.dist(position, destination) > window * (1 if strict else 1.5):
            return True
        return not (self.geofence.open or self.geofence.passable(position, destination, slack))
