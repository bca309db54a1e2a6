"""Finding a route that avoids the fence and the obstacles."""

import contextlib
import itertools
import math

import networkx as nx
import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.guidance.geofence import RING, Geofence
from koopman_mpc.guidance.route import Route

BERTHS = (1.5, 0.3)  # metres beyond the clearance: wide where possible, narrow where not
LEAD = 2.0  # metres before a path is blocked at which a detour leaves it, for gentle corners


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
    route = Route(points)
    legs, along = geofence.crossings(route.points)
    blocked = route.marks[legs, None] + along + (-LEAD, LEAD)
    blocked = blocked[blocked[:, 0].argsort()]
    starts = np.r_[0, np.maximum.accumulate(blocked[:, 1])].clip(max=route.length)
    ends = np.r_[blocked[:, 0], math.inf]
    clear = (starts < ends) & geofence.encloses(route.poses(starts)[:, :2])
    pieces = [route.between(*marks) for marks in zip(starts[clear], ends[clear], strict=True)]
    diverted = pieces[:1]
    for before, after in itertools.pairwise(pieces):
        diverted += find_way(geofence, before[-1], after[0])[1:-1], after
    return np.concatenate(diverted)


def _way_out(geofence: Geofence, point: Array) -> Array:
    """A clear point near one that is not."""
    for _ in range(20):
        room, away = (values[0] for values in geofence.nearest_edges(point[None]))
        if room.min() >= 0:
            return point
        point = point + (BERTHS[-1] - room.min()) * away[room.argmin()]
    raise InputError("the boat is hemmed in by the fence and the obstacles")


def _shortest_way(geofence: Geofence, start: Array, end: Array, berth: float) -> Array:
    """Tries the turning points nearest to the straight line first, and more only while a way
    through one of the others could be shorter."""
    turns, bearings = geofence.turning_points(berth)
    through = np.hypot(*(turns - start).T) + np.hypot(*(turns - end).T)
    order, count = through.argsort(), 2 * RING
    while count < len(turns):
        with contextlib.suppress(nx.NetworkXNoPath):
            tried = order[:count]
            length, way = _way_among(geofence, start, end, turns[tried], bearings[tried])
            if length <= through[order[count]]:
                return way
        count *= 4
    return _way_among(geofence, start, end, turns, bearings)[1]


def _way_among(
    geofence: Geofence, start: Array, end: Array, turns: Array, bearings: Array
) -> tuple[float, Array]:
    """The shortest on the visibility graph, with only those lines that graze what they pass."""
    points = np.concatenate([[start, end], turns])
    places = points @ [1, 1j]
    lines = places[:, None] - places
    grazing = np.ones(lines.shape, bool)
    outwards = (lines[2:, 2:] * np.exp(-1j * bearings)).real
    grazing[2:, 2:] = abs(outwards) <= 1.001 * math.sin(math.pi / RING) * abs(lines[2:, 2:])
    first, second = np.nonzero(np.triu(grazing & grazing.T, 1))
    clear = geofence.passable(points[first], points[second])
    edges = (part[clear].tolist() for part in (first, second, abs(lines[first, second])))
    graph = nx.empty_graph(2)
    graph.add_weighted_edges_from(zip(*edges, strict=True))
    length, way = nx.bidirectional_dijkstra(graph, 0, 1)
    return length, points[way]
