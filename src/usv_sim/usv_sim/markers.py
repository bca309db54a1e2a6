"""The simulated boat in rviz: its hull, thrust arrows and sailed track, and its transform."""

import math
from collections import deque

from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ddkl_ros.geometry import marker
from usv_sim.boat import Boat

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the PyPI wheels have none, and nothing here needs it
    TFMessage = None

# In shares of the vessel's length and beam.
OUTLINE = ((0.5, 0), (0.25, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.25, -0.5), (0.5, 0))
TRACK_SPACING = 0.2  # m
TRACK_POINTS = 1000
ORANGE, RED, WHITE = (1.0, 0.6, 0.1), (0.95, 0.25, 0.2), (0.9, 0.9, 0.9)


class BoatDisplay:
    """Markers are in the world frame, so that they show without TF."""

    def __init__(self, node: Node, boat: Boat) -> None:
        self._boat = boat
        self._track = deque([(boat.state.x, boat.state.y)], maxlen=TRACK_POINTS)
        self._markers = node.create_publisher(MarkerArray, "boat_markers", 1)
        # Relative, so that a simulation in a namespace cannot disturb a real boat's transforms.
        self._transforms = TFMessage and node.create_publisher(TFMessage, "tf", 100)

    def extend_track(self) -> None:
        position = self._boat.state.x, self._boat.state.y
        if math.dist(position, self._track[-1]) >= TRACK_SPACING:
            self._track.append(position)

    def publish_transform(self, odometry: Odometry) -> None:
        if not self._transforms:
            return
        pose = odometry.pose.pose
        link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
        link.transform.translation = Vector3(x=pose.position.x, y=pose.position.y)
        link.transform.rotation = pose.orientation
        self._transforms.publish(TFMessage(transforms=[link]))

    def publish_markers(self, header: Header) -> None:
        if not self._markers.get_subscription_count():
            return
        vessel = self._boat.vessel
        hull = [self._in_world(x * vessel.length, y * vessel.beam) for x, y in OUTLINE]
        track = [*self._track, self._in_world(0, 0)]
        markers = [
            marker(header, "hull", Marker.LINE_STRIP, hull, ORANGE, vessel.beam / 15),
            marker(header, "track", Marker.LINE_STRIP, track, WHITE, 0.06),
        ]
        stern, offset = -vessel.length / 2, vessel.thrusters.offset
        for name, y, newtons in zip(
            ("left", "right"), (offset, -offset), self._boat.thrust, strict=True
        ):
            reach = 0.6 * vessel.length * newtons / vessel.thrusters.ahead
            ends = [self._in_world(stern, y), self._in_world(stern + reach, y)]
            arrow = ends if abs(reach) > 0.01 else []
            markers.append(
                marker(header, f"{name} thrust", Marker.ARROW, arrow, RED, vessel.beam / 12)
            )
        self._markers.publish(MarkerArray(markers=markers))

    def _in_world(self, ahead: float, left: float) -> tuple[float, float]:
        state = self._boat.state
        cos, sin = math.cos(state.yaw), math.sin(state.yaw)
        return state.x + cos * ahead - sin * left, state.y + sin * ahead + cos * left
