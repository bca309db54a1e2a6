"""How the boat is doing on its order, on the topics `tracking` and `predicted_path`."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header

from ddkl.arrays import Array
from ddkl_msgs.msg import Tracking
from ddkl_ros.geometry import to_pose
from koopman_mpc.io.odometry import DEFAULT_FRAME
from koopman_mpc.io.order import Order
from koopman_mpc.io.orders import Orders
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.loop import ControlLoop
from koopman_mpc.safety.supervisor import State


class Tracker:
    """Works nothing out unless somebody listens."""

    def __init__(
        self, node: Node, loop: ControlLoop, law: GuardedController, orders: Orders
    ) -> None:
        self.loop, self._law, self._orders = loop, law, orders
        self._numbers = node.create_publisher(Tracking, "tracking", 10)
        self._prediction = node.create_publisher(Path, "predicted_path", 1)
        self._order: Order | None = None
        self._way = np.empty((0, 2))

    def update(self) -> None:
        sample, order = self.loop.odometry.latest, self._orders.placed
        if sample and order is not self._order:
            self._order = order
            straight = [sample.pose[:2], order.goal[:2]] if order and order.goal else []
            self._way = np.reshape(straight or (order.path if order else ()), (-1, 2))
        if self._numbers.get_subscription_count():
            self._numbers.publish(self.measure())
        if self._prediction.get_subscription_count():
            header = Header(frame_id=self.loop.odometry.frame or DEFAULT_FRAME)
            poses = [PoseStamped(header=header, pose=to_pose(*pose)) for pose in self.plan()]
            self._prediction.publish(Path(header=header, poses=poses))

    def plan(self) -> list[list[float]]:
        controller = self._law.controller
        return (
            controller.predicted_path.tolist() if controller and self.loop.supervisor.armed else []
        )

    def measure(self) -> Tracking:
        sample, progress = self.loop.odometry.latest, self._law.progress
        tracking = Tracking(state=self._state())
        tracking.distance = tracking.heading_error = tracking.cross_track_error = math.nan
        if sample:
            header = tracking.header
            header.frame_id = sample.frame
            header.stamp.sec, header.stamp.nanosec = divmod(round(sample.stamp * 1e9), 10**9)
        if sample and progress:
            tracking.distance = float(progress.distance)
            tracking.heading_error = float(progress.heading_error)
            tracking.cross_track_error = cross_track_error(self._way, complex(*sample.pose[:2]))
        return tracking

    def _state(self) -> int:
        supervisor, progress = self.loop.supervisor, self._law.progress
        if any(supervisor.report()[1].values()):
            return Tracking.FAULT
        if supervisor.state is State.DISARMED:
            return Tracking.DISARMED
        if supervisor.state is not State.ACTIVE or not self._orders.current:
            return Tracking.WAITING
        return Tracking.HOLDING if progress and progress.holding else Tracking.UNDER_WAY


def cross_track_error(way: Array, position: complex) -> float:
    """Metres to port of the nearest leg between (M, 2) points; 0 where there is no leg."""
    corners = way @ (1, 1j)
    legs = np.diff(corners)
    starts, legs = corners[:-1][legs != 0], legs[legs != 0]
    if not len(legs):
        return 0.0
    seen = (position - starts) / legs  # along each leg and to port of it, in its length
    nearest = np.argmin(np.abs(legs * (seen - seen.real.clip(0, 1))))
    return float(seen[nearest].imag * abs(legs[nearest]))
