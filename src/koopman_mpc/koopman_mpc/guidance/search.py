"""Finding a route that avoids the fence and the obstacles."""

import contextlib
import itertools
import math

import networkx as nx
import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.route import Route

BERTHS = (1.5, 0.3)  # metres beyond the clearance: wide where possible, narrow where not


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
