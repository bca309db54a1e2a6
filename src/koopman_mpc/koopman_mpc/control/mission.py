"""What the boat is to do, turned into a reference for each stage of the horizon."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.control import objective
from koopman_mpc.control.area import Chart
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.native.layout import WALLS
from koopman_mpc.control.objective import Stages
from koopman_mpc.control.route import Route, divert, find_way
from koopman_mpc.control.station import Station

ARRIVED_DISTANCE, ARRIVED_ANGLE = 0.5, math.radians(5)
WALL_STIFFNESS, WALL_MARGIN = 10.0, 0.3
STRAYED = 10.0  # metres off the route at which it is planned anew
DETOUR_SPEED = 0.6  # of top speed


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
        on_route: Whether the reference runs along the route, and not to the station.
    """

    def __init__(
        self, chart: Chart, goal: Array, path: Array | None = None, speed: float = math.inf
    ) -> None:
        if chart.room(goal[None, :2])[0] < 0:
            raise InputError(
                f"({goal[0]:.1f}, {goal[1]:.1f}) is outside the fence, in an obstacle, "
                f"or within the clearance of {chart.clearance:g} m from either"
            )
        self.station, self.target, self.on_route = Station(goal), goal, False
        self._chart, self._speed = chart, speed
        self._path = None if path is None else Route(divert(chart, path))
        self._detour: Route | None = None
        self._weighed: bool | None = None

    def within(self, chart: Chart) -> "Mission":
        """What is left of this mission, in another area."""
        path = None if self._path is None else self._path.rest()
        return Mission(chart, self.station.goal, path, self._speed)

    def restart(self) -> None:
        """Call when the boat may be somewhere else, or the stages are new."""
        self._detour = self._weighed = None

    def progress(self, state: Array) -> Progress:
        distance = math.dist(state[:2], self.station.goal[:2])
        if route := self._path or self._detour:
            distance = max(distance, route.remaining)
        error = math.remainder(state[2] - self.station.heading, math.tau)
        there = distance <= ARRIVED_DISTANCE and abs(error) <= ARRIVED_ANGLE
        return Progress(distance, error, there and self._path is None)

    def guide(self, stages: Stages, handling: Handling, state: Array, current: Array) -> bool:
        """Write references and weights. True if they are of a new kind, which needs a new plan."""
        times = objective.start_times(stages)
        route, speed = self._choose_route(state[:2], handling)
        self.on_route = route is not None
        if route:
            stages["reference"] = route.poses(route.sailed + speed * times)
            self.target = stages["reference"][len(times) // 2].copy()
        else:
            reach = handling.ahead * times[-1]
            self.target = stages["reference"] = self.station.aim(state, current, handling, reach)
        if self._weighed == self.on_route:
            return False
        (objective.weigh_for_path if route else objective.weigh_for_goal)(stages, handling)
        self._weighed = self.on_route
        return True

    def keep_clear(self, stages: Stages, plan: Array) -> None:
        """Give each stage the walls nearest to where the plan has it."""
        stages["walls"] = 0, 0, 1e3
        if self._chart.open:
            return
        points = plan[:, :2]
        room, away = self._chart.nearest_edges(points)
        nearest = np.arange(len(points))[:, None], room.argsort(axis=1)[:, :WALLS]
        margin = min(WALL_MARGIN, self._chart.room(self.station.goal[None, :2])[0])
        room, away = room[nearest] - margin, away[nearest]
        limits = room - (away * points[:, None]).sum(axis=-1)
        walls = np.concatenate([-away, limits[..., None]], axis=-1)
        stages["walls"][:, : room.shape[1]] = WALL_STIFFNESS * walls

    def _choose_route(self, position: Array, handling: Handling) -> tuple[Route | None, float]:
        window = max(2.0, handling.ahead * handling.surge_time)
        destination, speed = self.station.goal[:2], DETOUR_SPEED * handling.ahead
        if self._path:
            self._path.advance(position, window)
            speed = min(self._speed, handling.ahead)
            destination = self._path.poses(np.array([self._path.sailed]))[0, :2]
            if self._path.remaining < max(0.5, 2 * speed * handling.surge_time):
                self._path, destination = None, self.station.goal[:2]
        chart = self._chart
        slack = 0.0 if self._detour else chart.clearance / 2
        if (
            chart.open
            or (chart.room(position[None])[0] < 0 and not self._detour)
            or chart.passable(position, destination[None], slack)[0]
        ):
            self._detour = None
            return self._path, speed
        if self._detour is None:
            self._detour = Route(find_way(chart, position, destination))
        self._detour.advance(position, window)
        return self._detour, speed
