"""Hearing a topic whatever its publishers' quality of service."""

from collections.abc import Callable
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

USUAL = QoSProfile(depth=5)  # reliable and volatile


class Subscriptions:
    """Adds a subscription for each kind of publisher that turns up, so a message may come twice.

    No single one will do: a volatile one misses what was latched, a latched one is not matched
    with rviz, and a best-effort one loses messages that are sent only once.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topics: list[tuple[type, str, Callable[[Any], None]]] = []
        self._made: set[tuple[str, ReliabilityPolicy, DurabilityPolicy]] = set()

    def add(self, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        self._topics.append((kind, topic, callback))
        self.match()

    def match(self) -> None:
        """Call a few times a second."""
        for kind, topic, callback in self._topics:
            offered = [each.qos_profile for each in self._node.get_publishers_info_by_topic(topic)]
            for key in {
                (topic, q.reliability, q.durability) for q in (USUAL, *offered)
            } - self._made:
                self._made.add(key)
                quality = QoSProfile(depth=USUAL.depth, reliability=key[1], durability=key[2])
                quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
                self._node.create_subscription(
                    kind, topic, callback, quality, event_callbacks=quiet
                )
