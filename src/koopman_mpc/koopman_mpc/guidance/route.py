"""A line to sail along."""

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array

SAME_LINE = 2.0  # metres by which a path may move, and still be the one that the boat is on
RELUCTANCE = 0.1  # metres by which the boat must be nearer to a later part, per metre skipped


class Route:
    """A polyline, and how far along it the boat has come.

    Attributes:
        marks: Metres from its start to each of its points.
        sailed: Metres from its start to the point nearest the boat. It never goes back.
    """

    def __init__(self, points: Array) -> None:
        moved = np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6
        self.points = points[[True, *moved]] if moved.any() else points[0] + [(0, 0), (1e-3, 0)]
        self._legs = np.diff(self.points, axis=0)
        self.marks = np.cumsum([0, *np.linalg.norm(self._legs, axis=1)])
        self._courses = np.arctan2(self._legs[:, 1], self._legs[:, 0])
        self.length = float(self.marks[-1])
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
        shares = (marks - self.marks[legs]) / (self.marks[legs + 1] - self.marks[legs])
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
        along, distances = _project(position, points)
        leg = (distances + RELUCTANCE * marks[:-1]).argmin()
        abeam = float(marks[leg] + along[leg])
        least = self.sailed + creep if distances[leg] < window / 2 else 0.0
        self.sailed = min(max(abeam, least), self.length)
        return float(distances[leg])

    def join(self, old: "Route", finished: bool) -> bool:
        """Go on from where the boat is on an `old` route, if this one passes there the same way.

        Where it does so more than once, the place counts that is about as far from the start, or
        from the end, as on the old one. After a `finished` route, this one has to retrace all of
        it, or a new loop from the same spot would never be sailed. The very same is sailed anew.
        """
        if finished:
            marks = np.linspace(0, old.length, 100)
            apart = np.abs(self.poses(marks) - old.poses(marks))[:, :2].max()
            if apart > SAME_LINE / 4 or np.array_equal(self.points, old.points):
                return False
            self.sailed = min(old.length, self.length)
            return True
        here = old.here
        along, distances = _project(here[:2], self.points)
        marks = self.marks[:-1] + along
        shifts = np.minimum(abs(marks - old.sailed), abs(self.length - marks - old.remaining))
        fits = (distances < SAME_LINE) & (np.cos(self._courses - here[2]) > 0.5)
        if fits.any():
            self.sailed = float(marks[fits][(distances + RELUCTANCE * shifts)[fits].argmin()])
        return bool(fits.any())

    def rest(self) -> Array:
        """(N, 2) the points that are still to come."""
        return self.between(self.sailed, self.length)

    def between(self, start: float, end: float) -> Array:
        """(N, 2) the part between these distances from the start."""
        first, last = self.poses(np.array([start, end]))[:, :2]
        return np.vstack([first, self.points[slice(*self.marks.searchsorted([start, end]))], last])

    def _legs_at(self, marks: Array) -> NDArray[np.intp]:
        return (np.searchsorted(self.marks, marks, side="right") - 1).clip(0, len(self._legs) - 1)


def _project(point: Array, polyline: Array) -> tuple[Array, Array]:
    """For each leg, how far along it its nearest point lies, and how far off `point` is there."""
    legs, offsets = np.diff(polyline, axis=0), point - polyline[:-1]
    lengths = np.linalg.norm(legs, axis=1).clip(1e-9)
    along = ((offsets * legs).sum(axis=1) / lengths).clip(0, lengths)
    return along, np.linalg.norm(offsets - (along / lengths)[:, None] * legs, axis=1)
