"""The controller in rviz: what it has been told to do, and how that is going."""

import cmath
import itertools
import math
import textwrap
import time

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ddkl.palette import INK, RED
from ddkl_msgs.msg import Tracking
from ddkl_ros.markers import LABEL_DISTANCE, TEXT_HEIGHT, BoatFigure, Drawing, circle
from ddkl_ros.qos import LATCHED
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.io.order import Order
from koopman_mpc.io.tracking import Tracker
from koopman_mpc.safety.commands import ZERO
from koopman_mpc.settings import FARTHEST

GOAL_RADIUS = 1.0  # m
REDRAW = 1.0  # s, which keeps the mission's markers from expiring
STATES = {
    Tracking.DISARMED: "disarmed",
    Tracking.WAITING: "waiting",
    Tracking.UNDER_WAY: "under way",
    Tracking.HOLDING: "on station",
    Tracking.FAULT: "FAULT",
}
FAULT_WIDTH = 32  # letters


class MissionDisplay:
    """The goal, the path, the fence and the obstacles."""

    def __init__(self, node: Node, number: int) -> None:
        self._number = number
        self._publisher = node.create_publisher(MarkerArray, "mission_markers", LATCHED)
        self._drawn: object = None
        self._message, self._due = MarkerArray(), 0.0

    def update(self, frame: str, order: Order | None, geofence: Geofence | None) -> None:
        order = None if order and order.velocity else order
        now, shown = time.monotonic(), (frame, order, geofence)
        if self._drawn != shown:
            self._drawn, self._message = shown, self._draw(*shown).message
        elif now < self._due or not self._publisher.get_subscription_count():
            return
        self._due = now + REDRAW
        self._publisher.publish(self._message)

    def _draw(self, frame: str, order: Order | None, geofence: Geofence | None) -> Drawing:
        drawing = Drawing(frame, self._number)
        goal = order.goal if order else None
        place = complex(*goal[:2]) if goal else 0j
        drawing.arrow("goal", place, cmath.rect(3.3 * GOAL_RADIUS, goal[2]) if goal else 0j, 0.22)
        drawing.line("goal ring", circle(place, GOAL_RADIUS) if goal else [], 0.14)
        drawing.line(
            "path", itertools.starmap(complex, order.path if order else ()), 0.3, alpha=0.35
        )
        rings = [ring @ (1, 1j) for ring in geofence.rings] if geofence else []
        rings = [ring.tolist() for ring in rings if abs(ring).max() < FARTHEST]  # not open water's
        circles = [circle(complex(x, y), r) for x, y, r in geofence.circles] if geofence else []
        drawing.line("fence", rings[0] if rings else [], 0.15, INK)
        outlines = *rings[1:], *circles
        ends = [end for each in outlines for side in itertools.pairwise(each) for end in side]
        drawing.segments("obstacles", ends, 0.15, INK)
        return drawing


class TrackingDisplay:
    """The boat's name, errors, state, faults and plan; its hull too, if no simulator draws it."""

    def __init__(
        self, node: Node, tracker: Tracker, label: str, number: int, hull: tuple[float, float]
    ) -> None:
        self._node, self._tracker, self._number = node, tracker, number
        self._label = label or node.get_namespace().rpartition("/")[2] or "boat"
        self._figure = BoatFigure(*hull)
        self._publisher = node.create_publisher(MarkerArray, "tracking_markers", 1)
        self._simulator_topic = node.resolve_topic_name("boat_markers")

    def update(self) -> None:
        loop = self._tracker.loop
        if not (sample := loop.odometry.latest):
            return
        self._figure.extend_trail(*sample.pose[:2])
        if not self._publisher.get_subscription_count():
            return
        drawing = Drawing(sample.frame, self._number)
        if not self._node.count_publishers(self._simulator_topic):
            self._figure.draw(drawing, sample.pose, loop.sent if loop.supervisor.armed else ZERO)
        plan = [complex(x, y) for x, y, _ in self._tracker.plan()]
        drawing.line("plan", plan, 0.12, alpha=0.35)
        drawing.dots("plan stages", plan, 0.35)
        self._write_label(drawing, complex(*sample.pose[:2]))
        self._publisher.publish(drawing.message)

    def _write_label(self, drawing: Drawing, place: complex) -> None:
        tracking = self._tracker.measure()
        lines = [f"{self._label}: {STATES[tracking.state]}"]
        if math.isfinite(tracking.distance):
            degrees = abs(math.degrees(tracking.heading_error))
            lines.append(f"{tracking.distance:.1f} m, {degrees:.0f} deg off")
        errors = [
            text for text, grave in self._tracker.loop.supervisor.report()[1].items() if grave
        ]
        lines += textwrap.wrap("; ".join(errors), FAULT_WIDTH)
        above = LABEL_DISTANCE + TEXT_HEIGHT * (len(lines) - 2) / 2
        drawing.text("label", place + 1j * above, "\n".join(lines), RED if errors else "")
        alarm = circle(place, 0.7 * LABEL_DISTANCE) if errors else []
        drawing.line("fault", alarm, 0.3, RED)
