"""Listening to the odometry of other boats."""

import cmath
import functools
import math
from collections.abc import Iterable, Sequence

from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from ddkl.errors import InputError
from ddkl_ros.inbox import Inbox
from koopman_mpc.io.odometry import to_sample
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.loop import ControlLoop

PERIOD = 0.19  # s of the boat's time between readings: a message costs more than a tick
SAME_CLOCK = 5.0  # s within which another's stamp tells the age of its sample
SILENCE = 5.0  # s


class TrafficReceiver(Monitor):
    """Hands the latest message of each topic to the controller, and warns where there is none."""

    def __init__(
        self, node: Node, topics: Sequence[str], loop: ControlLoop, law: GuardedController
    ) -> None:
        self._loop, self._law, self._inbox = loop, law, Inbox(node, depth=1)
        self._read_at = -math.inf
        self._heard_at: dict[str, float] = {}
        self._refusals: dict[str, str] = {}
        for topic in topics:
            try:
                self._inbox.add(Odometry, topic, functools.partial(self._receive, topic))
            except InvalidTopicNameException:
                raise InputError(f"the parameter traffic has no topic name in {topic!r}") from None
            # So that a whole fleet can share one list.
            if node.resolve_topic_name(topic) != node.resolve_topic_name("odom"):
                self._heard_at[topic] = 0.0

    def faults(self, now: float) -> Iterable[Fault]:
        if not 0 <= now - self._read_at < PERIOD:
            self._read_at = now
            self._inbox.deliver()
        return [
            Cause.TRAFFIC_UNSEEN(topic, self._refusals.get(topic, "it is silent"))
            for topic, heard_at in self._heard_at.items()
            if now - heard_at > SILENCE
        ]

    def _receive(self, topic: str, arrival: float, message: Odometry) -> None:
        odometry, controller, other = self._loop.odometry, self._law.controller, to_sample(message)
        if not (controller and odometry.latest and topic in self._heard_at):
            return
        age = odometry.latest.stamp - other.stamp
        time = odometry.time - (age if abs(age) < SAME_CLOCK else 0)
        velocity = complex(*other.velocity[:2]) * cmath.exp(1j * other.pose[2])
        try:
            if other.frame != odometry.frame:
                raise InputError(f"it is in the frame '{other.frame}', not '{odometry.frame}'")
            controller.observe_traffic(topic, time, other.pose[:2], (velocity.real, velocity.imag))
        except InputError as error:
            self._refusals[topic] = str(error)
        else:
            self._heard_at[topic] = self._read_at
            self._refusals.pop(topic, None)
