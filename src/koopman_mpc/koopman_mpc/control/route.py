"""A line to sail along, and finding one that avoids the fence and the obstacles."""

import heapq
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.control.area import Chart, from_segments

BERTHS = (1.5, 0.3)  # metres beyond the clearance: wide where possible, narrow where not
RELUCTANCE = 0.1  # metres by which the boat must be nearer to a later part, per metre skipped


class Route:
    """A polyline, and how far along it the boat has come.

    Attributes:
        sailed: Metres from its start to the point nearest the boat. It never goes back.
    """

    def __init__(self, points: Array) -> None:
        moved = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6
        self.points = points[[True, *moved]] if moved.any() else points[0] + [(0, 0), (1e-3, 0)]
        self._legs = np.diff(self.points, axis=0)
        self._marks = np.cumsum([0, *np.linalg.norm(self._legs, axis=1)])
        self._courses = np.arctan2(self._legs[:, 1], self._legs[:, 0])
        self.length = float(self._marks[-1])
        self.sailed = 0.0

    @property
    def remaining(self) -> float:
        return self.length - self.sailed

    @property
    def here(self) -> Array:
        return self.poses(np.array([self.sailed]))[0]

    def poses(self, marks: Array) -> Array:
        """(N, 3) position and course at these distances from the start, or else at the end."""
        legs = self._legs_at(marks)
        shares = (marks - self._marks[legs]) / (self._marks[legs + 1] - self._marks[legs])
        points = self.points[legs] + shares.clip(0, 1)[:, None] * self._legs[legs]
        return np.column_stack([points, self._courses[legs]])

    def advance(self, position: Array, window: float, creep: float) -> float:
        """Move `sailed` on to the boat, and return how far that is from the route.

        Only the next `window` metres count, and the nearer of them more, so that a route may
        cross or retrace itself. With the boat close by it moves at least `creep` metres, or the
        boat would wait for ever at a hairpin.
        """
        marks = np.linspace(self.sailed, min(self.sailed + window, self.length), 13)
        points = self.poses(marks)[:, :2]
        offsets = from_segments(position[None], points[:-1], np.diff(points, axis=0))[0]
        distances = np.linalg.norm(offsets, axis=1)
        leg = (distances + RELUCTANCE * marks[:-1]).argmin()
        abeam = float(marks[leg] + math.dist(position - offsets[leg], points[leg]))
        least = self.sailed + creep if distances[leg] < window / 2 else 0.0
        self.sailed = min(max(abeam, least), self.length)
        return float(distances[leg])

    def rest(self) -> Array:
        """(N, 2) the points that are still to come."""
        return np.concatenate([self.here[None, :2], self.points[self._marks > self.sailed]])

    def _legs_at(self, marks: Array) -> NDArray[np.intp]:
        return (np.searchsorted(self._marks, marks, side="right") - 1).clip(0, len(self._legs) - 1)


def find_way(chart: Chart, start: Array, end: Array) -> Array:
    """(N, 2) the shortest way between two points, ends included. The second must be clear.

    Raises:
        InputError: There is none.
    """
    if chart.open or chart.passable(start, end[None])[0]:
        return np.array([start, end])
    if chart.room(start[None])[0] < 0:
        return np.array([start, *find_way(chart, _way_out(chart, start), end)])
    for berth in BERTHS:
        if (
            way := _a_star(chart, np.array([start, end, *chart.turning_points(berth)]))
        ) is not None:
            return way
    raise InputError(f"the fence and the obstacles leave no way to ({end[0]:.1f}, {end[1]:.1f})")


def divert(chart: Chart, points: Array) -> Array:
    """A path with detours in place of whatever parts of it are blocked. Its end must be clear."""
    if chart.open:
        return points
    whole = Route(points)
    spacing = max(0.5, whole.length / 5000)
    samples = whole.poses(np.arange(0, whole.length, spacing))[:, :2]
    samples = np.array([*samples, points[-1]])
    room = chart.room(samples)
    if room.min() >= 0:
        return points
    # Leave the path a little before it is blocked, so that the detour has gentle corners.
    blocked = np.convolve(room < 0, np.ones(9))[4:-4] > 0
    kept = np.append(np.flatnonzero(~blocked[:-1]), len(samples) - 1)
    diverted = [samples[kept[0]]]
    for before, after in itertools.pairwise(kept):
        gap = after > before + 1
        diverted += (
            [*find_way(chart, samples[before], samples[after])[1:]] if gap else [samples[after]]
        )
    return np.array(diverted)


def _way_out(chart: Chart, point: Array) -> Array:
    """A clear point near one that is not."""
    for _ in range(20):
        room, away = (values[0] for values in chart.nearest_edges(point[None]))
        if room.min() >= 0:
            return point
        point = point + (BERTHS[-1] - room.min()) * away[room.argmin()]
    raise InputError("the boat is hemmed in by the fence and the obstacles")


def _a_star(chart: Chart, points: Array) -> Array | None:
    """From the first point to the second. Lines of sight are only tested where the search goes."""
    to_go = np.linalg.norm(points - points[1], axis=1)
    come = np.full(len(points), math.inf)
    frontier: list[tuple[float, float, list[int]]] = [(to_go[0], 0.0, [0])]
    while frontier:
        _, length, way = heapq.heappop(frontier)
        if way[-1] == 1:
            return points[way]
        if length > come[way[-1]]:
            continue
        lengths = length + np.linalg.norm(points - points[way[-1]], axis=1)
        nearer = np.flatnonzero(lengths < come - 1e-9)
        for index in nearer[chart.passable(points[way[-1]], points[nearer])]:
            come[index] = lengths[index]
            heapq.heappush(frontier, (come[index] + to_go[index], come[index], [*way, index]))
    return None
