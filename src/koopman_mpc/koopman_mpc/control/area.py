"""Where the boat may go: inside a fence and outside circles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddkl.arrays import Array
from ddkl.errors import InputError
from koopman_mpc.control.inputs import rows

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Area:
    """The default is open water.

    Attributes:
        fence: (M, 2) the corners of a polygon, in either order, or None.
        obstacles: (K, 3) the centre and the radius of each.
    """

    fence: ArrayLike | None = None
    obstacles: ArrayLike = ()


class Chart:
    """An area's geometry, for a boat that keeps `clearance` from its edges."""

    def __init__(self, area: Area, clearance: float) -> None:
        self.clearance = clearance
        self._circles = rows("obstacles", area.obstacles, 3)
        if (self._circles[:, 2] <= 0).any():
            raise InputError("an obstacle's radius must be positive")
        self._corners = np.empty((0, 2)) if area.fence is None else _polygon(area.fence)
        self._edges = np.roll(self._corners, -1, axis=0) - self._corners
        self.open = not len(self._corners) and not len(self._circles)

    def nearest_edges(self, points: Array) -> tuple[Array, Array]:
        """For (N, 2) points and each of the E circles and sides of the fence, the (N, E) room
        that is left beyond the clearance, and the (N, E, 2) direction in which it grows."""
        from_centre = points[:, None] - self._circles[:, :2]
        from_side = from_segments(points, self._corners, self._edges)
        away = np.concatenate([from_centre, from_side], axis=1)
        room = np.hypot(away[..., 0], away[..., 1]).clip(1e-9)
        away /= room[..., None]
        away[room <= 1e-9] = 1.0, 0.0
        room[:, : len(self._circles)] -= self._circles[:, 2]
        if len(self._corners) and len(strays := np.flatnonzero(~self._fenced_in(points))):
            # Outside the fence only the way back in counts.
            sides = slice(len(self._circles), None)
            nearest = len(self._circles) + room[strays, sides].argmin(axis=1)
            outside = room[strays, nearest]
            room[strays, sides] = 1e3
            room[strays, nearest] = -outside
            away[strays, nearest] *= -1
        return room - self.clearance, away

    def room(self, points: Array) -> Array:
        """(N,) how far each point is from coming too close to anything."""
        return self.nearest_edges(points)[0].min(axis=1, initial=math.inf)

    def passable(self, start: Array, ends: Array, slack: float = 0.0) -> Mask:
        """(N,) whether the line to each of `ends` keeps the clearance, less `slack`."""
        keep, lines = self.clearance - slack, ends - start
        starts = np.broadcast_to(start, ends.shape)
        circles = np.linalg.norm(from_segments(self._circles[:, :2], starts, lines), axis=-1)
        corners = np.linalg.norm(from_segments(self._corners, starts, lines), axis=-1)
        return (
            (len(self._corners) == 0 or self._fenced_in(start[None])[0])
            & (circles >= self._circles[:, 2:] + keep).all(axis=0)
            & (corners >= keep).all(axis=0)
            & ~_crossing(starts, lines, self._corners, self._edges).any(axis=1)
        )

    def turning_points(self, berth: float) -> Array:
        """(N, 2) the points that a shortest route may turn at, `berth` beyond the clearance."""
        angles = np.linspace(0, math.tau, 12, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.pi / len(angles))
        inward = _cross(np.roll(self._edges, 1, axis=0), self._edges) < 0
        corners = np.column_stack([self._corners[inward], np.zeros(inward.sum())])
        circles = np.concatenate([self._circles, corners])
        radii = circles[:, 2, None, None] + self.clearance + berth
        points = (circles[:, None, :2] + radii * ring).reshape(-1, 2)
        return points[self.room(points) >= 0]

    def _fenced_in(self, points: Array) -> Mask:
        """By the winding number."""
        starts = self._corners - points[:, None]
        ends = starts + self._edges
        return np.arctan2(_cross(starts, ends), (starts * ends).sum(axis=-1)).sum(axis=1) > math.pi


def from_segments(points: Array, starts: Array, lines: Array) -> Array:
    """(N, M, 2) to each of N points from the nearest point on each of M segments."""
    offsets = points[:, None] - starts
    shares = (offsets * lines).sum(axis=-1) / (lines * lines).sum(axis=-1).clip(1e-12)
    return offsets - shares.clip(0, 1)[..., None] * lines


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _crossing(starts: Array, lines: Array, other_starts: Array, others: Array) -> Mask:
    """(N, M) whether segments cross; touching does not count."""
    between, lines = other_starts - starts[:, None], lines[:, None]
    return (_cross(lines, between) * _cross(lines, between + others) < -1e-9) & (
        _cross(others, between) * _cross(others, between - lines) < -1e-9
    )


def _polygon(fence: ArrayLike) -> Array:
    """The corners, counter-clockwise and without repeats."""
    corners = rows("the fence", fence, 2)
    corners = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]
    edges = np.roll(corners, -1, axis=0) - corners
    if _crossing(corners, edges, corners, edges).any():
        raise InputError("the fence crosses itself; list its corners in order")
    area = _cross(corners - corners[:1], edges).sum()
    if abs(area) < 1e-6:
        raise InputError("the fence needs at least three corners that are not in one line")
    return corners if area > 0 else corners[::-1]
