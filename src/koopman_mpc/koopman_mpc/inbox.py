"""Reading several topics in batches, in the order in which their messages arrived."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

DEPTH = 5000  # messages of a topic that may wait in DDS: 50 s at 100 Hz

Callback = Callable[[float, Any], None]


class Inbox:
    """Loses nothing to a stall or a stop.

    An executor takes one message from each topic in turn. Left to it, a slow topic would overtake
    a fast one after a stall, and whatever still waits at a stop would never be read.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._queues: list[_Queue] = []

    def add(self, kind: type, topic: str, callback: Callback) -> None:
        """`callback` gets the time of arrival on the steady clock, and the message."""
        self._queues.append(_Queue(self._node, kind, topic, callback))

    def deliver(self) -> float:
        """Call back with all that has arrived by now, and return that time."""
        now = time.monotonic()
        for queue in self._queues:
            queue.fill()
        while due := [each for each in self._queues if each.waiting and each.waiting[0][0] <= now]:
            first = min(due, key=lambda queue: queue.waiting[0][0])
            first.callback(*first.waiting.popleft())
        return now


class _Queue:
    def __init__(self, node: Node, kind: type, topic: str, callback: Callback) -> None:
        self.callback = callback
        self.waiting: deque[tuple[float, Any]] = deque()
        self._arrival = time.monotonic()
        quality = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        keep: Callable[..., None] = self._keep  # rclpy's annotation leaves out the second argument
        self._subscription = node.create_subscription(kind, topic, keep, quality)

    def fill(self) -> None:
        subscription = self._subscription
        with subscription.handle:
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                self._keep(*taken)

    def _keep(self, message: Any, info: Mapping[str, Any]) -> None:
        # DDS notes the arrival on the wall clock, which can be set; some DDSs note none.
        received = info["received_timestamp"]
        age = max(1e-9 * (time.time_ns() - received), 0.0) if received else 0.0
        self._arrival = max(time.monotonic() - age, self._arrival)
        self.waiting.append((self._arrival, message))
