"""The mission in rviz: goal, path, fence, obstacles and the predicted path."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ddkl_ros.geometry import marker, to_pose
from ddkl_ros.qos import LATCHED
from koopman_mpc.controller import Area, Controller
from koopman_mpc.io.orders import Order

GREEN, YELLOW, RED = (0.3, 0.85, 0.4), (0.95, 0.85, 0.2), (0.95, 0.25, 0.2)
GOAL_LENGTH = 2.0  # m
CIRCLE_SIDES = 32


class MissionDisplay:
    """Everything is in the world frame, so that it shows without TF."""

    def __init__(self, node: Node, area: Area) -> None:
        self._area = area
        self._markers = node.create_publisher(MarkerArray, "mission_markers", LATCHED)
        self._prediction = node.create_publisher(Path, "predicted_path", 1)
        self._drawn: tuple[str, Order | None] | None = None

    def update(self, frame: str, order: Order | None, controller: Controller | None) -> None:
        """`controller` is None while there is no plan to show."""
        if self._drawn != (frame, order):
            self._drawn, header = (frame, order), Header(frame_id=frame)
            self._markers.publish(MarkerArray(markers=_markers(header, order, self._area)))
        if self._prediction.get_subscription_count():
            header = Header(frame_id=frame)
            plan = controller.predicted_path.tolist() if controller else []
            poses = [PoseStamped(header=header, pose=to_pose(*pose)) for pose in plan]
            self._prediction.publish(Path(header=header, poses=poses))


def _markers(header: Header, order: Order | None, area: Area) -> list[Marker]:
    arrow = []
    if order and order.goal:
        x, y, yaw = order.goal
        arrow = [(x, y), (x + GOAL_LENGTH * math.cos(yaw), y + GOAL_LENGTH * math.sin(yaw))]
    corners = [] if area.fence is None else np.asarray(area.fence).tolist()
    angles = np.linspace(0, math.tau, CIRCLE_SIDES + 1).repeat(2)[1:-1]
    sides = np.column_stack([np.cos(angles), np.sin(angles)])
    circles = [point for x, y, r in np.asarray(area.obstacles) for point in (x, y) + r * sides]
    return [
        marker(header, "goal", Marker.ARROW, arrow, GREEN, 0.25),
        marker(header, "path", Marker.LINE_STRIP, order.path if order else (), GREEN, 0.08),
        marker(header, "fence", Marker.LINE_STRIP, corners + corners[:1], YELLOW, 0.15),
        marker(header, "obstacles", Marker.LINE_LIST, circles, RED, 0.15),
    ]
