"""The fence, the obstacles and the mission file, as parameters change and the origin moves.

All fences and obstacles hold together. With any in degrees, thrust waits for the first fix. A
change under way passes the same checks as at the start, and must leave room for the present goal.
An empty string clears a parameter.
"""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ddkl.errors import InputError
from ddkl_ros.parameters import Parameters
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.order import geo_path_order
from koopman_mpc.io.orders import Orders
from koopman_mpc.io.plans import Plan, read_plan
from koopman_mpc.io.plans.plan import Circle, Polygon
from koopman_mpc.safety.faults import Cause, Fault, Monitor

FILES = "mission", "fence_file"
IN_DEGREES = "geo_fence", "geo_obstacles", *FILES
SHAPES = "fence", "obstacles", *IN_DEGREES
AREA = *SHAPES, "clearance"


class AreaParameters(Parameters):
    fence: tuple[float, ...] | None = None
    """The corners of a polygon to stay inside: x, y, x, y, ..."""
    obstacles: tuple[float, ...] | None = None
    """Circles to keep out of: x, y, radius, x, y, radius, ..."""
    geo_fence: tuple[float, ...] | None = None
    """As fence, in degrees: latitude, longitude, latitude, longitude, ..."""
    geo_obstacles: tuple[float, ...] | None = None
    """As obstacles, in degrees and metres: latitude, longitude, radius, ..."""
    mission: str = ""
    """A .plan, .waypoints or GeoJSON file: its path is followed, and its fence holds."""
    fence_file: str = ""
    """A file as for mission, of which only the fence counts."""
    clearance: float = Field(1.0, ge=0)
    """Metres between the boat's origin and the fence or an obstacle."""

    @model_validator(mode="after")
    def _shapes_are_whole(self) -> Self:
        for prefix, pair in ("", "x and y"), ("geo_", "latitude and longitude"):
            fence, obstacles = getattr(self, f"{prefix}fence"), getattr(self, f"{prefix}obstacles")
            if fence and (len(fence) % 2 or len(fence) < 6):
                raise ValueError(
                    f"the parameter {prefix}fence needs {pair} for each of three corners or more"
                )
            if obstacles and len(obstacles) % 3:
                raise ValueError(
                    f"the parameter {prefix}obstacles needs {pair} and a radius for each circle"
                )
        Geofence(self._area(), self.clearance)
        self._plan().check()
        return self

    def read(self, name: str) -> Plan:
        """The file that one of `FILES` names, if it names one."""
        if not (path := getattr(self, name)):
            return Plan()
        plan = read_plan(Path(path).expanduser())
        if name == "mission" and not plan.path:
            raise InputError(f"{path}: has no waypoints; a fence alone goes in fence_file")
        if name == "fence_file" and not plan.outline:
            raise InputError(f"{path}: has no fence")
        return plan

    def on_earth(self, files: Mapping[str, Plan]) -> list[Plan]:
        """The parts of the area that are in degrees."""
        return [plan for plan in (self._plan(), *files.values()) if plan.outline]

    def geofence(self, files: Mapping[str, Plan], datum: Datum | None) -> Geofence | None:
        """All parts of the area at once. None where that needs a datum, and there is none."""
        area = self._area()
        for plan in self.on_earth(files):
            if not datum:
                return None
            area = plan.added_to(area, datum)
        return Geofence(area, self.clearance)

    def _area(self) -> Area:
        fence = np.reshape(self.fence, (-1, 2)) if self.fence else None
        return Area(fence, np.reshape(self.obstacles or (), (-1, 3)))

    def _plan(self) -> Plan:
        corners = [(north, east) for north, east in np.reshape(self.geo_fence or (), (-1, 2))]
        circles = np.reshape(self.geo_obstacles or (), (-1, 3))
        return Plan(
            polygons=[Polygon(corners, True)] if corners else [],
            circles=[Circle((north, east), radius, False) for north, east, radius in circles],
        )


class AreaKeeper(Monitor):
    """Gives `orders` its geofence, and the mission file's path. Every part of the area holds."""

    def __init__(self, orders: Orders, warn: Callable[[str], object]) -> None:
        self._orders, self._frames, self._warn = orders, orders.frames, warn
        self._files = {name: Plan() for name in FILES}
        self._fault: Fault | None = None

    def change(self, settings: AreaParameters, names: Collection[str]) -> None:
        """Take up the parameters of these `names`. After an `InputError` nothing has changed."""
        orders, datum = self._orders, self._frames.datum
        files = self._files | {name: settings.read(name) for name in FILES if name in names}
        geofence = settings.geofence(files, datum)
        old, new = (geo_path_order(each["mission"].path) for each in (self._files, files))
        order = orders.placed
        if "mission" in names and (new.path or orders.current == old):
            order = self._frames.place(new) if new.path else None
        if geofence and order and not order.velocity:
            try:
                geofence.room_at(order.points[-1])
            except InputError as error:
                raise InputError(f"the {order.kind} would end where it may not: {error}") from None

        self._settings, self._files = settings, files
        self._fault = None if geofence else Cause.AREA_UNPLACED()
        orders.confine(geofence)
        if "mission" in names:
            if old.path and old != new:
                orders.drop(old)
            if new.path:
                orders.take(new)
            if left_out := ", ".join(sorted(files["mission"].left_out)):
                self._warn(f"{settings.mission} is followed without its {left_out}")

    def update(self, datum: Datum | None) -> None:
        """Call often, with where the Earth is in the world frame."""
        before = self._frames.datum
        if not datum or datum == before:
            return
        self._frames.datum, self._fault, geofence = datum, None, self._orders.geofence
        try:
            if self._settings.on_earth(self._files):
                geofence = self._settings.geofence(self._files, datum)
        except InputError as error:
            geofence, self._fault = None, Cause.AREA_MISPLACED(error)
        self._orders.confine(geofence, datum.point - before.point if before else 0j)

    def faults(self, now: float) -> list[Fault]:
        return [self._fault] if self._fault else []

    def values(self) -> dict[str, object]:
        if not (datum := self._frames.datum):
            return {}
        latitude, longitude, point = datum
        return {"datum": f"{latitude:.8f}, {longitude:.8f} at {point.real:.2f}, {point.imag:.2f}"}
