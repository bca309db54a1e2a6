"""Where the boat may go: inside fences, and outside circles and polygons."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.settings import FARTHEST, checked_table

Mask = NDArray[np.bool_]

RING = 12  # corners of the polygon along which a route rounds something
ARC = 8  # sides in a quarter of a circle, where a polygon stands for one


@dataclass(frozen=True, eq=False)
class Area:
    """The default is open water.

    Attributes:
        fence: (M, 2) the corners of a polygon, in either order, or None.
        obstacles: (K, 3) the centre and the radius of each.
        inclusions: More polygons, all of which the boat stays inside too.
        exclusions: Polygons that it keeps out of.
    """

    fence: ArrayLike | None = None
    obstacles: ArrayLike = ()
    inclusions: Sequence[ArrayLike] = ()
    exclusions: Sequence[ArrayLike] = ()


class Geofence:
    """An area's geometry, for a boat that keeps `clearance` from its edges.

    Attributes:
        rings: The (M, 2) closed outlines of the water that the polygons leave.
        circles: (K, 3) the obstacles.
    """

    def __init__(self, area: Area, clearance: float) -> None:
        self.clearance = clearance
        self.circles = checked_table("obstacles", area.obstacles, 3)
        if (self.circles[:, 2] <= 0).any():
            raise InputError("an obstacle's radius must be positive")
        self._fence = _water(area)
        shapely.prepare(self._fence)
        rings = shapely.get_rings(shapely.get_parts(self._fence))
        self.rings = [shapely.get_coordinates(ring) for ring in rings]
        sides = np.array([side for ring in self.rings for side in itertools.pairwise(ring)])
        # An edge is a segment and a margin around it. That of a circle has no length.
        centres = self.circles[:, None, :2].repeat(2, axis=1)
        segments = np.concatenate([centres, sides.reshape(-1, 2, 2)])
        self._starts, self._ends = (segments @ [1, 1j]).T
        self._margins = np.pad(self.circles[:, 2], (0, len(sides))) + clearance
        self._edges = shapely.convex_hull(shapely.linestrings(segments))
        self._tree = shapely.STRtree(self._edges)
        self._turning_points: dict[float, tuple[Array, Array]] = {}
        self.open = not len(segments)

    def encloses(self, points: Array) -> Mask:
        """(...) whether (..., 2) points lie within the fence itself."""
        return (self._fence is None) | shapely.intersects_xy(self._fence, *np.transpose(points))

    def beyond(self, point: Array) -> float:
        """Metres by which a point lies outside the fence."""
        return float(self._fence.distance(shapely.Point(point))) if self._fence else 0.0

    def nearest_edges(self, points: Array) -> tuple[Array, Array]:
        """For (N, 2) points and each of the E circles and sides of the fence, the (N, E) room
        that is left beyond the clearance, and the (N, E, 2) direction in which it grows."""
        offsets, sides = (points @ [1, 1j])[:, None] - self._starts, self._ends - self._starts
        shares = (offsets * sides.conj()).real / (abs(sides) ** 2).clip(1e-18)
        offsets -= shares.clip(0, 1) * sides
        room, angles = abs(offsets), np.angle(offsets)
        away = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        if len(strays := np.flatnonzero(~self.encloses(points))):
            # Outside the fence only the way back in counts.
            fence = slice(len(self.circles), None)
            nearest = len(self.circles) + room[strays, fence].argmin(axis=1)
            outside = room[strays, nearest]
            room[strays, fence] = 1e3
            room[strays, nearest] = -outside
            away[strays, nearest] *= -1
        return room - self._margins, away

    def room(self, points: Array) -> Array:
        """(N,) how far each point is from coming too close to anything."""
        return self.nearest_edges(points)[0].min(axis=1, initial=math.inf)

    def room_at(self, goal: Array) -> float:
        """The room at a place where the boat is to be. Raises `InputError` where there is none."""
        if (room := float(self.room(goal[None, :2])[0])) < 0:
            raise InputError(
                f"({goal[0]:.1f}, {goal[1]:.1f}) is outside the fence, in an obstacle, "
                f"or within the clearance of {self.clearance:g} m from either"
            )
        return room

    def passable(self, starts: Array, ends: Array, slack: float = 0.0) -> Mask:
        """(...) whether the lines between (..., 2) points keep the clearance, less `slack`."""
        lines = shapely.linestrings(np.stack([starts, ends], axis=-2).reshape(-1, 2, 2))
        near, edges = self._tree.query(lines, "dwithin", self._margins.max(initial=0))
        close = shapely.distance(lines[near], self._edges[edges]) < self._margins[edges] - slack
        clear = np.bincount(near[close], minlength=len(lines)) == 0
        if self._fence is not None:
            clear[clear] = shapely.covers(self._fence, lines[clear])
        return clear.reshape(starts.shape[:-1])

    def crossings(self, points: Array) -> tuple[NDArray[np.intp], Array]:
        """Where a path of (N, 2) points is within the margin of an edge: for each such stretch,
        its leg, and the (2,) metres along that leg at which it begins and ends."""
        legs = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
        radii = self._margins.clip(1e-3) / math.cos(math.pi / (4 * ARC))  # so as to hold the arcs
        zones = shapely.buffer(self._edges, radii, quad_segs=ARC)
        crossing, crossed = shapely.STRtree(zones).query(legs, "intersects")
        stretches = shapely.intersection(legs[crossing], zones[crossed])
        ends = [shapely.get_point(stretches, end) for end in (0, -1)]
        along = np.sort(shapely.distance(ends, shapely.points(points[crossing])).T)
        grazing = np.isnan(along[:, 0])
        return crossing[~grazing], along[~grazing]

    def turning_points(self, berth: float) -> tuple[Array, Array]:
        """The (N, 2) points that a shortest route may turn at, `berth` beyond the clearance, and
        (N,) the bearing of each from what it rounds."""
        if berth not in self._turning_points:
            centres = np.concatenate([self.circles[:, :2], *map(_headlands, self.rings)])
            radii = np.pad(self.circles[:, 2], (0, len(centres) - len(self.circles)))
            radii = (radii + self.clearance + berth) / math.cos(math.pi / RING)
            bearings = np.tile(math.tau / RING * np.arange(RING), len(centres))
            outwards = np.column_stack([np.cos(bearings), np.sin(bearings)])
            points = centres.repeat(RING, axis=0) + radii.repeat(RING)[:, None] * outwards
            clear = self.room(points) >= 0
            self._turning_points[berth] = points[clear], bearings[clear]
        return self._turning_points[berth]


def _water(area: Area) -> shapely.Geometry | None:
    """What the polygons leave. It lies to the left of each side, and no corner is repeated."""
    fences = [_polygon(each) for each in (area.fence, *area.inclusions) if each is not None]
    if not (fences or area.exclusions):
        return None
    water, *others = fences or [shapely.box(-FARTHEST, -FARTHEST, FARTHEST, FARTHEST)]
    for fence in others:
        water = water.intersection(fence)
    for exclusion in area.exclusions:
        water = water.difference(_polygon(exclusion))
    if not water.area:
        raise InputError("the fences leave no water between them")
    parts = [part for part in shapely.get_parts(water) if part.area]
    return shapely.orient_polygons(shapely.remove_repeated_points(shapely.multipolygons(parts)))


def _headlands(ring: Array) -> Array:
    """The corners of a closed ring that jut into the water."""
    sides = np.diff(ring, axis=0) @ [1, 1j]
    return ring[:-1][(sides / np.roll(sides, 1)).imag < 0]


def _polygon(fence: ArrayLike) -> shapely.Polygon:
    corners = checked_table("the fence", fence, 2)
    if shapely.multipoints(corners).convex_hull.area < 1e-6:
        raise InputError("the fence needs at least three corners that are not in one line")
    if not (polygon := shapely.Polygon(corners)).is_valid:
        raise InputError("the fence crosses itself; list its corners in order")
    return polygon
