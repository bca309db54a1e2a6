"""GeoJSON (RFC 7946): lines or points are the path, and polygons and circles the area."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from ddkl.errors import InputError
from ddkl.text import quoted
from koopman_mpc.io.geodesy import Degrees
from koopman_mpc.io.plans.plan import Circle, Plan, Polygon, validated

# The longitude comes first, and an altitude may follow.
Position = Annotated[Degrees, BeforeValidator(lambda p: p[1::-1] if isinstance(p, list) else p)]


class _Properties(BaseModel):
    """GeoJSON has no circles and no fences, so these two say what a shape is for."""

    radius: float | None = None
    inclusion: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return (
            {k.strip().lower(): v for k, v in given.items()} if isinstance(given, dict) else given
        )


class _Object(BaseModel):
    type: Literal[
        "FeatureCollection",
        "Feature",
        "GeometryCollection",
        "Point",
        "MultiPoint",
        "LineString",
        "MultiLineString",
        "Polygon",
        "MultiPolygon",
    ]
    features: list["_Object"] = []
    geometry: "_Object | None" = None
    geometries: list["_Object"] = []
    properties: _Properties | None = None
    coordinates: list[Any] = []
    crs: Any = None


class _Point(BaseModel):
    coordinates: Position


class _Line(BaseModel):
    coordinates: list[Position]


class _Rings(BaseModel):
    coordinates: list[list[Position]] = Field(min_length=1)


def read_geojson(content: Any) -> Plan:
    root = validated(_Object, content)
    if root.crs and not re.search(r"CRS84|\b4326\b", str(root.crs)):
        raise InputError(f"its crs is {quoted(root.crs)}; save it in WGS 84 (EPSG:4326)")
    plan, points, unmarked = Plan(), [], 0
    for count, (kind, shape, own) in enumerate(_shapes(root, _Properties()), 1):
        place = f"shape {count}"
        if kind == "LineString":
            plan.path += validated(_Line, shape, place).coordinates
        elif kind == "Polygon":
            outer, *holes = validated(_Rings, shape, place).coordinates
            plan.polygons.append(Polygon(outer, own.inclusion is not False))
            plan.polygons += (Polygon(hole, False) for hole in holes)
            unmarked += own.inclusion is None
        elif own.radius is None:
            points.append(validated(_Point, shape, place).coordinates)
        else:
            centre = validated(_Point, shape, place).coordinates
            plan.circles.append(Circle(centre, own.radius, bool(own.inclusion)))
    # An island that is drawn inside a lake would otherwise be the only place to go.
    if unmarked and sum(polygon.inclusion for polygon in plan.polygons) > 1:
        raise InputError(
            'it has several polygons; give each the property "inclusion": true to stay inside it, '
            "or false to keep out"
        )
    if plan.path and points:
        plan.left_out.add("points beside the line")
    plan.path = plan.path or points
    return plan


def _shapes(whole: _Object, properties: _Properties) -> Iterator[tuple[str, Any, _Properties]]:
    """Each point, line and polygon, with the properties of its feature."""
    for part in (*whole.features, *whole.geometries, *filter(None, [whole.geometry])):
        yield from _shapes(part, part.properties or whole.properties or properties)
    if whole.type.endswith(("Point", "LineString", "Polygon")):
        kind = whole.type.removeprefix("Multi")
        for coordinates in [whole.coordinates] if kind == whole.type else whole.coordinates:
            yield kind, {"coordinates": coordinates}, properties
