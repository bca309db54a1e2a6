"""A line to sail along, and finding one that avoids the fence and the obstacles."""

import contextlib
import itertools
import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.guidance.geofence import Geofence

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
        legs, offsets = np.diff(points, axis=0), position - points[:-1]
        shares = (offsets * legs).sum(axis=1) / (legs * legs).sum(axis=1).clip(1e-12)
        offsets -= shares.clip(0, 1)[:, None] * legs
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


def find_way(geofence: Geofence, start: Array, end: Array) -> Array:
    """(N, 2) the shortest way between two points, ends included. The second must be clear.

    Raises:
        InputError: There is none.
    """
    if geofence.open or geofence.passable(start, end):
        return np.array([start, end])
    if geofence.room(start[None])[0] < 0:
        return np.array([start, *find_way(geofence, _way_out(geofence, start), end)])
    for berth in BERTHS:
        with contextlib.suppress(nx.NetworkXNoPath):
            return _shortest_way(geofence, start, end, berth)
    raise InputError(f"the fence and the obstacles leave no way to ({end[0]:.1f}, {end[1]:.1f})")


def divert(geofence: Geofence, points: Array) -> Array:
    """A path with detours in place of whatever parts of it are blocked. Its end must be clear."""
    if geofence.open:
        return points
    whole = Route(points)
    spacing = max(0.5, whole.length / 5000)
    samples = whole.poses(np.arange(0, whole.length, spacing))[:, :2]
    samples = np.array([*samples, points[-1]])
    room = geofence.room(samples)
    if room.min() >= 0:
        return points
    # Leave the path a little before it is blocked, so that the detour has gentle corners.
    blocked = np.convolve(room < 0, np.ones(9))[4:-4] > 0
    kept = np.append(np.flatnonzero(~blocked[:-1]), len(samples) - 1)
    diverted = [samples[kept[0]]]
    for before, after in itertools.pairwise(kept):
        gap = after > before + 1
        diverted += (
            [*find_way(geofence, samples[before], samples[after])[1:]] if gap else [samples[after]]
        )
    return np.array(diverted)


def _way_out(geofence: Geofence, point: Array) -> Array:
    """A clear point near one that is not."""
    for _ in range(20):
        room, away = (values[0] for values in geofence.nearest_edges(point[None]))
        if room.min() >= 0:
            return point
        point = point + (BERTHS[-1] - room.min()) * away[room.argmin()]
    raise InputError("the boat is hemmed in by the fence and the obstacles")


def _shortest_way(geofence: Geofence, start: Array, end: Array, berth: float) -> Array:
    """On the visibility graph, with only those lines that graze whatever they pass."""
    turns, grazing = geofence.turning_points(berth)
    points = np.array([start, end, *turns])
    first, second = np.nonzero(np.triu(np.pad(grazing, (2, 0), constant_values=True), 1))
    clear = geofence.passable(points[first], points[second])
    graph = nx.empty_graph(len(points))
    graph.add_edges_from(zip(first[clear].tolist(), second[clear].tolist(), strict=True))
    return points[nx.shortest_path(graph, 0, 1, lambda a, b, _: math.dist(points[a], points[b]))]
