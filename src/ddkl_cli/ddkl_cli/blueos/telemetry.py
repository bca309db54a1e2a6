"""What the boat's nodes say of themselves, and where the boat is."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ddkl.errors import InputError
from ddkl_ros.geometry import from_pose
from ddkl_ros.inbox import Inbox

DEPTH = 10  # messages of a topic that may wait: more than the reports between two updates
FRESH = 1.5  # s; a node reports twice a second


class Telemetry:
    """One thread calls `update`, and any other may read."""

    def __init__(self, node: Node) -> None:
        self._namespace, self._inbox = node.get_namespace(), Inbox(node, DEPTH)
        self._statuses: dict[str, tuple[float, dict[str, object]]] = {}
        self._pose = -math.inf, (0.0, 0.0, 0.0)
        self._inbox.add(DiagnosticArray, "/diagnostics", self._on_report)
        self._inbox.add(Odometry, "odom", self._on_odometry)

    def update(self) -> None:
        self._inbox.deliver()

    def statuses(self) -> list[dict[str, object]]:
        latest = sorted(self._statuses.items())
        return [status for _, (arrival, status) in latest if arrival > time.monotonic() - FRESH]

    def pose(self) -> tuple[float, float, float]:
        arrival, pose = self._pose
        if arrival < time.monotonic() - FRESH or not all(map(math.isfinite, pose)):
            raise InputError("the boat's position is not known")
        return pose

    def _on_report(self, arrival: float, report: DiagnosticArray) -> None:
        for status in (each for each in report.status if each.hardware_id == self._namespace):
            shown = {
                "name": status.name.rpartition("/")[2],
                "level": ord(status.level),
                "message": status.message,
                "values": {pair.key: pair.value for pair in status.values},
            }
            self._statuses = self._statuses | {status.name: (arrival, shown)}

    def _on_odometry(self, arrival: float, odometry: Odometry) -> None:
        self._pose = arrival, from_pose(odometry.pose.pose)
