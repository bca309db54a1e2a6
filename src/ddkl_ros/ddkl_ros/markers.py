"""Drawing on the water, for rviz. All is in the world frame, so that it shows without TF."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Sequence

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ddkl.palette import HULL, INK, WATER, colour_of
from ddkl_ros.geometry import to_pose

LIFETIME = Duration(sec=3)  # so that what a dead node drew goes away; draw anew well within it
TEXT_HEIGHT = 1.05  # m
LETTER_WIDTH = 0.48  # of that, on average
LABEL_DISTANCE = 4.6  # m from a boat to the middle of its label
TRAIL_SPACING, TRAIL_POINTS = 0.2, 1000  # m, and how many
CIRCLE_SIDES = 32
QUAD = ((-1, -1), (1, -1), (1, 1), (-1, -1), (1, 1), (-1, 1))  # two triangles
UNIT = Vector3(x=1.0, y=1.0, z=1.0)
PLATE, DECK, ABOVE_DECK, TEXT_LEVEL = 0.4, 0.5, 0.7, 1.2  # heights in m, which say what hides what


class Drawing:
    """Collects markers. Each has a name, and the number of its boat as its id.

    Places are complex numbers, x + iy. A shape with no points is its own removal.
    """

    def __init__(self, frame: str, number: int = 0) -> None:
        self._header, self._number = Header(frame_id=frame), number
        self.colour = colour_of(number)
        self.message = MarkerArray()

    def line(
        self, name: str, places: Iterable[complex], width: float, colour: str = "", alpha: float = 1
    ) -> None:
        self.add(name, Marker.LINE_STRIP, points(places), Vector3(x=width), colour, alpha)

    def segments(
        self, name: str, ends: Iterable[complex], width: float, colour: str = "", alpha: float = 1
    ) -> None:
        self.add(name, Marker.LINE_LIST, points(ends), Vector3(x=width), colour, alpha)

    def dots(self, name: str, places: Iterable[complex], size: float, colour: str = "") -> None:
        self.add(name, Marker.SPHERE_LIST, points(places), Vector3(x=size, y=size, z=size), colour)

    def arrow(
        self,
        name: str,
        start: complex,
        reach: complex,
        width: float,
        colour: str = "",
        height: float = 0.0,
    ) -> None:
        ends = points([start, start + reach] if abs(reach) > width / 2 else [], height)
        scale = Vector3(x=width, y=3 * width, z=min(3.5 * width, abs(reach)))
        self.add(name, Marker.ARROW, ends, scale, colour)

    def text(
        self, name: str, place: complex, text: str, colour: str = "", size: float = 1.0
    ) -> None:
        """Centred on `place`, on a plate that veils lines. rviz's font has only ASCII."""
        lines, half = text.split("\n"), size * TEXT_HEIGHT / 2
        wide, high = half * LETTER_WIDTH * max(map(len, lines)), 1j * half * (len(lines) + 0.2)
        corners = [place + x * wide + y * high for x, y in QUAD]
        self.add(f"{name} plate", Marker.TRIANGLE_LIST, points(corners, PLATE), UNIT, WATER, 0.8)
        marker = self.add(name, Marker.TEXT_VIEW_FACING, [], Vector3(z=size * TEXT_HEIGHT), colour)
        marker.action, marker.text = Marker.ADD, text
        marker.pose = to_pose(place.real, place.imag, 0.0)
        marker.pose.position.z = TEXT_LEVEL

    def add(
        self,
        name: str,
        shape: int,
        corners: list[Point],
        scale: Vector3,
        colour: str = "",
        alpha: float = 1,
    ) -> Marker:
        """`colour` is written #rrggbb, and is the boat's by default."""
        red, green, blue = (byte / 255 for byte in bytes.fromhex((colour or self.colour)[1:]))
        marker = Marker(header=self._header, ns=name, id=self._number, type=shape, scale=scale)
        marker.action = Marker.ADD if corners else Marker.DELETE
        marker.points, marker.lifetime = corners, LIFETIME
        marker.color = ColorRGBA(r=red, g=green, b=blue, a=float(alpha))
        self.message.markers.append(marker)
        return marker


class BoatFigure:
    """A boat's hull, its thrust, and the trail that it has left."""

    def __init__(self, length: float, beam: float) -> None:
        self._length, self._beam = length, beam
        self._trail: deque[Point] = deque(maxlen=TRAIL_POINTS)
        self._last = complex(math.inf)

    def extend_trail(self, x: float, y: float) -> None:
        if abs(complex(x, y) - self._last) >= TRAIL_SPACING:
            self._last = complex(x, y)
            self._trail.append(Point(x=x, y=y))

    def draw(self, drawing: Drawing, pose: Sequence[float], thrust: Sequence[float]) -> None:
        """`thrust` is the left and the right share of the most there is."""
        place, heading = complex(*pose[:2]), cmath.exp(1j * pose[2])

        def aboard(ahead: float, to_port: float) -> complex:
            return place + heading * complex(ahead * self._length, to_port * self._beam)

        outline = [aboard(*corner) for corner in (*HULL, HULL[0])]
        edge = Vector3(x=self._beam / 25)
        drawing.add("hull", Marker.LINE_STRIP, points(outline, ABOVE_DECK), edge, INK)
        trail = [*self._trail, *points([place])]
        drawing.add("track", Marker.LINE_STRIP, trail, Vector3(x=0.16))
        for side, to_port, share in zip(("left", "right"), (0.28, -0.28), thrust, strict=True):
            reach = 0.55 * self._length * share * heading
            drawing.arrow(
                f"{side} thrust", aboard(-0.5, to_port), reach, self._beam / 11, INK, ABOVE_DECK
            )
        fan = [corner for i in range(len(HULL)) for corner in (place, *outline[i : i + 2])]
        drawing.add("deck", Marker.TRIANGLE_LIST, points(fan, DECK), UNIT)


def points(places: Iterable[complex], height: float = 0.0) -> list[Point]:
    return [Point(x=float(place.real), y=float(place.imag), z=height) for place in places]


def circle(centre: complex, radius: float) -> list[complex]:
    """A closed line."""
    turns = range(CIRCLE_SIDES + 1)
    return [centre + cmath.rect(radius, math.tau * i / CIRCLE_SIDES) for i in turns]
