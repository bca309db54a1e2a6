"""QGroundControl's .plan and Mission Planner's .waypoints, both of which list MAVLink commands."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from ddkl.errors import InputError
from ddkl.text import quoted
from koopman_mpc.io.geodesy import Degrees
from koopman_mpc.io.plans.plan import MOST_POINTS, Circle, Plan, Polygon, validated

# MAVLink's MAV_CMD
WAYPOINT, LOITER, LOITER_TURNS, LOITER_TIME, RETURN, LAND, SPLINE = 16, 17, 18, 19, 20, 21, 82
JUMP, CHANGE_SPEED, JUMP_TO_TAG = 177, 178, 601
PLACES = WAYPOINT, LOITER, LOITER_TURNS, LOITER_TIME, LAND, SPLINE
POLYGONS, CIRCLES = {5001: True, 5002: False}, {5003: True, 5004: False}  # whether it includes
HOME_CIRCLE = 5005
GLOBAL_FRAMES = 0, 3, 5, 6, 10, 11  # MAV_FRAME; they differ only in how they count altitude
COLUMNS = 12
AROUND_HOME = "a fence around home has no fixed place; draw a circle instead"


class Item(NamedTuple):
    """A command. `number` is what a jump names it by, and `place` is for messages."""

    place: str
    number: int
    frame: int
    command: int
    parameters: Sequence[float]

    def position(self) -> Degrees:
        if self.frame not in GLOBAL_FRAMES:
            raise InputError(f"{self.place}: frame {self.frame} is not latitude and longitude")
        return self.parameters[4], self.parameters[5]


def read_waypoints(text: str) -> Plan:
    """The first waypoint, number 0, is the home position, and no part of the path."""
    header, *lines = text.split("\n")
    if not re.search(r"WPL 110\b", header):
        raise InputError(f"line 1: only QGC WPL 110 is read, not {quoted(header)}")
    items = []
    for count, line in enumerate(lines, 2):
        if not (words := re.findall(r'[^\s,;"]+', line.partition("#")[0])):
            continue
        if len(words) != COLUMNS:
            raise InputError(
                f"line {count}: has {len(words)} values, not {COLUMNS}; a comma separates two"
            )
        try:
            number, _, frame, command, *parameters, _ = map(float, words)
            items.append(Item(f"line {count}", int(number), int(frame), int(command), parameters))
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {count}: {error}") from None
    if items and (items[0].number, items[0].command) == (0, WAYPOINT):
        return _carry_out(items[1:], home=items[0].position())
    return _carry_out(items, home=(0, 0))


class _Transects(BaseModel):
    items: list["_Entry"] = Field(alias="Items")


class _Entry(BaseModel):
    """A simple item, or a complex one, of which a survey and a corridor scan list their own."""

    command: int | None = None
    frame: int = 0
    number: int = Field(-1, alias="doJumpId")
    params: list[float | None] = []
    coordinate: list[float] = []  # older files have the last three parameters here
    kind: str = Field("item", alias="complexItemType")
    transects: _Transects | None = Field(None, alias="TransectStyleComplexItem")


class _Mission(BaseModel):
    items: list[_Entry] = []
    home: list[float | None] = Field([], alias="plannedHomePosition")


class _Disc(BaseModel):
    center: Degrees
    radius: float


class _Circle(BaseModel):
    circle: _Disc
    inclusion: bool
    around_home: bool = Field(False, alias="homeCentered")


class _Polygon(BaseModel):
    polygon: list[Degrees]
    inclusion: bool


class _Fence(BaseModel):
    version: Literal[1, 2] = 2
    circles: list[_Circle] = []
    polygons: list[_Polygon] = []
    polygon: list[Degrees] = []  # version 1's only one


class _File(BaseModel):
    kind: Literal["Plan"] = Field(alias="fileType")
    mission: _Mission
    fence: _Fence = Field(_Fence(), alias="geoFence")


def read_qgc_plan(content: Any) -> Plan:
    file = validated(_File, content)
    latitude, longitude, *_ = (*file.mission.home, 0, 0)
    plan = _carry_out(list(_items(file.mission.items)), (latitude or 0, longitude or 0))
    fence = file.fence
    if any(each.around_home for each in fence.circles):
        raise InputError(AROUND_HOME)
    plan.circles += (Circle(c.circle.center, c.circle.radius, c.inclusion) for c in fence.circles)
    plan.polygons += (Polygon(each.polygon, each.inclusion) for each in fence.polygons)
    plan.polygons += [Polygon(fence.polygon, True)] if fence.polygon else []
    return plan


def _items(entries: list[_Entry], within: str = "") -> Iterator[Item]:
    for count, entry in enumerate(entries, 1):
        place = f"{within}item {count}"
        parameters = [math.nan if each is None else each for each in entry.params]
        if entry.transects:
            yield from _items(entry.transects.items, f"{place}, ")
        elif entry.command is None or len(parameters := parameters + entry.coordinate) != 7:
            raise InputError(f"{place}: this {entry.kind} lists no command with 7 parameters")
        else:
            yield Item(place, entry.number, entry.frame, entry.command, parameters)


def _carry_out(items: list[Item], home: Degrees) -> Plan:
    plan = Plan()
    _read_fence([item for item in items if item.command in (*POLYGONS, *CIRCLES)], plan)
    for item in items:
        if item.command == HOME_CIRCLE:
            raise InputError(f"{item.place}: {AROUND_HOME}")
    for item in _in_order(items):
        command = item.command
        if command == RETURN and not any(home):
            raise InputError(f"{item.place}: it returns to a home that the file does not give")
        if command == RETURN:
            plan.path.append(home)
        elif command in PLACES and any(item.position()):  # zeros mean wherever the boat is
            plan.path.append(item.position())
        if command in (LOITER, RETURN):  # neither ever ends
            break
        if command in (LOITER_TURNS, LOITER_TIME) or (command == WAYPOINT and item.parameters[0]):
            plan.left_out.add("waits")
        elif command == CHANGE_SPEED:
            plan.left_out.add("changes of speed")
        elif command not in (*PLACES, *POLYGONS, *CIRCLES):
            plan.left_out.add(f"command {command}")
    return plan


def _in_order(items: list[Item]) -> Iterator[Item]:
    """With each jump taken as often as it says."""
    index, steps = 0, 0
    indices = {item.number: index for index, item in enumerate(items)}
    taken = [0] * len(items)
    while index < len(items):
        item, steps = items[index], steps + 1
        target, repeats = item.parameters[:2]
        if item.command == JUMP_TO_TAG or (item.command == JUMP and target not in indices):
            raise InputError(f"{item.place}: only a jump to an item's number is read")
        if item.command == JUMP and (repeats < 0 or steps > 10 * MOST_POINTS):
            raise InputError(f"{item.place}: a path has to end, so repeat it fewer times")
        if item.command != JUMP:
            yield item
        elif taken[index] < repeats:
            taken[index] += 1
            index = indices[int(target)] - 1
        index += 1


def _read_fence(items: list[Item], plan: Plan) -> None:
    """A circle's first parameter is its radius, and a corner's the number of its polygon's."""
    while items:
        first, size = items[0], items[0].parameters[0]
        if first.command in CIRCLES:
            plan.circles.append(Circle(first.position(), size, CIRCLES[first.command]))
            items = items[1:]
            continue
        corners = items[: int(size)] if size in range(1, len(items) + 1) else []
        if {(each.command, each.parameters[0]) for each in corners} != {(first.command, size)}:
            raise InputError(f"{first.place}: the {size:g} corners of this polygon do not follow")
        plan.polygons.append(Polygon([c.position() for c in corners], POLYGONS[first.command]))
        items = items[len(corners) :]
