"""A path and an area on the Earth."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from ddkl.errors import InputError
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.io.geodesy import Datum, Degrees, checked_degrees

MOST_POINTS = 5000  # of a path: more than an autopilot stores, and quick enough to read under way
MOST_CORNERS = 200  # of an area, whose route search grows with their cube
CIRCLE_CORNERS = 32  # of the polygon within a circular fence, which costs 0.5% of its radius

Content = TypeVar("Content", bound=BaseModel)


class Polygon(NamedTuple):
    corners: list[Degrees]
    inclusion: bool


class Circle(NamedTuple):
    centre: Degrees
    radius: float
    inclusion: bool


@dataclass
class Plan:
    """The boat stays inside every inclusion, and outside every other polygon and circle.

    Attributes:
        left_out: What the file holds that ddkl does not carry out.
    """

    path: list[Degrees] = field(default_factory=list)
    polygons: list[Polygon] = field(default_factory=list)
    circles: list[Circle] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)

    @property
    def outline(self) -> list[Degrees]:
        """Every corner and centre of the area."""
        corners = [corner for polygon in self.polygons for corner in polygon.corners]
        return corners + [circle.centre for circle in self.circles]

    def check(self) -> None:
        """Raise `InputError` for all that can be told without knowing where the boat is."""
        outline = self.outline
        if len(self.path) > MOST_POINTS:
            raise InputError(f"the path has over the limit of {MOST_POINTS:,} points")
        if len(outline) > MOST_CORNERS:
            raise InputError(
                f"the fence has {len(outline):,} corners; simplify it to {MOST_CORNERS}"
            )
        checked_degrees(self.path + outline)
        if not all(0 < circle.radius < math.inf for circle in self.circles):
            raise InputError("a circle's radius must be positive")
        if outline:
            Geofence(self.added_to(Area(), Datum(*outline[0])), 0.0)

    def added_to(self, area: Area, datum: Datum) -> Area:
        """An area in the world frame's metres, narrowed by this one."""
        inclusions, exclusions = list(area.inclusions), list(area.exclusions)
        obstacles = np.reshape(area.obstacles, (-1, 3)).tolist()
        for corners, inclusion in self.polygons:
            (inclusions if inclusion else exclusions).append(datum.place(corners))
        for centre, radius, inclusion in self.circles:
            if inclusion:
                turns = np.linspace(0, math.tau, CIRCLE_CORNERS, endpoint=False)
                ring = radius * np.column_stack([np.cos(turns), np.sin(turns)])
                inclusions.append(datum.place(centre) + ring)
            else:
                obstacles.append([*datum.place(centre)[0], radius])
        return Area(area.fence, obstacles, inclusions, exclusions)


def validated(kind: type[Content], content: Any, place: str = "") -> Content:
    """Parsed JSON as `kind`, or an `InputError` that says where it differs."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        parts = [str(part) for part in (place, *problem["loc"]) if part != ""]
        raise InputError(f"{'.'.join(parts)}: {problem['msg']}".removeprefix(": ")) from None
