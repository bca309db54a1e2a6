"""What the boat's nodes say of themselves, where the boat is, and the way to disarm it."""

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_srvs.srv import SetBool

from ddkl.errors import InputError
from ddkl_ros.geometry import from_pose
from ddkl_ros.inbox import Inbox

DEPTH = 10  # messages of a topic that may wait: more than the reports between two updates
FRESH = 1.5  # s; a node reports twice a second
ANSWER = 0.8  # s in which a node has answered, and a report of it has been read


class Telemetry:
    """One thread calls `update`, and any other may read."""

    def __init__(self, node: Node) -> None:
        self._namespace, self._inbox = node.get_namespace(), Inbox(node, DEPTH)
        self._statuses: dict[str, tuple[float, dict[str, Any]]] = {}
        self._pose = -math.inf, (0.0, 0.0, 0.0)
        self._inbox.add(DiagnosticArray, "/diagnostics", self._on_report)
        self._inbox.add(Odometry, "odom", self._on_odometry)
        self._arm = node.create_client(SetBool, "arm")

    def update(self) -> None:
        self._inbox.deliver()

    def statuses(self) -> list[dict[str, Any]]:
        latest = sorted(self._statuses.items())
        return [status for _, (arrival, status) in latest if arrival > time.monotonic() - FRESH]

    def pose(self) -> tuple[float, float, float]:
        arrival, pose = self._pose
        if arrival < time.monotonic() - FRESH or not all(map(math.isfinite, pose)):
            raise InputError("the boat's position is not known")
        return pose

    def disarm(self) -> None:
        """Whatever steers the boat, wherever it was started.

        Raises:
            InputError: Something that serves `arm` has not answered, or says that it is armed.
        """
        asked, answer = time.monotonic(), self._arm.call_async(SetBool.Request(data=False))
        time.sleep(ANSWER)
        self._arm.remove_pending_request(answer)
        reports = (status for arrival, status in self._statuses.values() if arrival > asked)
        armed = any(report["values"].get("armed") == "True" for report in reports)
        if armed or (self._arm.service_is_ready() and not answer.done()):
            raise InputError("the controller has not confirmed that it is disarmed")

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
