"""Reading topics in batches, in the order in which their messages arrived."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

Callback = Callable[[float, Any], None]


class _Unserved(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
    """Up to `depth` messages of each topic wait in DDS, and wake no executor.

    An executor takes one message from each topic in turn. Left to it, a slow topic would overtake
    a fast one after a stall, and whatever still waits at a stop would never be read.
    """

    def __init__(self, node: Node, depth: int) -> None:
        self._node = node
        self._quality = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._topics: list[tuple[Subscription, Callback]] = []
        self._waiting: list[tuple[float, Callback, Any]] = []
        self._read_at = time.monotonic()

    def add(self, kind: type, topic: str, callback: Callback) -> None:
        """`callback` gets the time of arrival on the steady clock, and the message."""
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, self._quality, callback_group=_Unserved()
        )
        self._topics.append((subscription, callback))

    def wait(self, seconds: float) -> None:
        """Sleep until something has arrived, at a fraction of what an executor's wait costs."""
        if self._waiting:
            return
        context = self._node.context.handle
        waiter = rclpy_implementation.WaitSet(len(self._topics), 0, 0, 0, 0, 0, context)
        for subscription, _ in self._topics:
            waiter.add_subscription(subscription.handle)
        waiter.wait(round(seconds * 1e9))
        waiter.destroy_when_not_in_use()

    def deliver(self) -> float:
        """Call back with all that has arrived by now, and return that time."""
        now, wall_clock = time.monotonic(), time.time()
        for subscription, callback in self._topics:
            arrival = self._read_at
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                # DDS notes the arrival on the wall clock, which can be set; some DDSs note none.
                age = wall_clock - (1e-9 * taken[1]["received_timestamp"] or wall_clock)
                arrival = max(min(now - age, time.monotonic()), arrival)
                self._waiting.append((arrival, callback, taken[0]))
        self._waiting.sort(key=lambda entry: entry[0])
        while self._waiting and self._waiting[0][0] <= now:
            arrival, callback, message = self._waiting.pop(0)
            callback(arrival, message)
        self._read_at = now
        return now
