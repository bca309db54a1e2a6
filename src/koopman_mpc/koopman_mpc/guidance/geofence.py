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
        rings = shapely.get_rings(shapely.get_parts(self._fence))
        self.rings = [shapely.get_coordinates(ring) for ring in rings]
        sides = np.array([side for ring in self.rings for side in itertools.pairwise(ring)])
        sides = sides.reshape(-1, 2, 2)
        self._edges = np.append(shapely.points(self.circles[:, :2]), shapely.linestrings(sides))
        self._margins = np.pad(self.circles[:, 2], (0, len(sides))) + clearance
        self.open = not len(self._edges)

    def encloses(self, points: Array) -> Mask:
        """(...) whether (..., 2) points lie within the fence itself."""
        return (self._fence is None) | shapely.intersects_xy(self._fence, *np.transpose(points))

    def nearest_edges(self, points: Array) -> tuple[Array, Array]:
        """For (N, 2) points and each of the E circles and sides of the fence, the (N, E) room
        that is left beyond the clearance, and the (N, E, 2) direction in which it grows."""
        lines = shapely.shortest_line(self._edges, shapely.points(points)[:, None])
        ends = shapely.get_coordinates(lines).reshape(*lines.shape, 2, 2)
        away = ends[..., 1, :] - ends[..., 0, :]
        room = np.hypot(away[..., 0], away[..., 1]).clip(1e-9)
        away /= room[..., None]
        away[room <= 1e-9] = 1.0, 0.0
        if len(strays := np.flatnonzero(~self.encloses(points))):
            # Outside the fence only the way back in counts.
            sides = slice(len(self.circles), None)
            nearest = len(self.circles) + room[strays, sides].argmin(axis=1)
            outside = room[strays, nearest]
            room[strays, sides] = 1e3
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
        lines = np.asarray(shapely.linestrings(np.stack([starts, ends], axis=-2)))
        clear = shapely.distance(lines[..., None], self._edges) >= self._margins - slack
        return clear.all(axis=-1) & ((self._fence is None) | shapely.covers(self._fence, lines))

    def turning_points(self, berth: float) -> tuple[Array, Mask]:
        """The (N, 2) points that a shortest route may turn at, `berth` beyond the clearance, and
        (N, N) whether the line between two of them is a tangent at both."""
        centres = np.concatenate([self.circles[:, :2], *map(_headlands, self.rings)]) @ [1, 1j]
        radii = np.pad(self.circles[:, 2], (0, len(centres) - len(self.circles)))
        radii += self.clearance + berth
        half_turn = math.pi / RING
        normals = np.tile(np.exp(2j * half_turn * np.arange(RING)), len(centres))
        ring = centres.repeat(RING) + radii.repeat(RING) / math.cos(half_turn) * normals
        points = np.column_stack([ring.real, ring.imag])
        clear = self.room(points) >= 0
        lines = (ring[clear, None] - ring[clear]) / normals[clear]
        tangent = abs(lines.real) <= 1.001 * math.sin(half_turn) * abs(lines)
        return points[clear], tangent & tangent.T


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
