"""Hearing a topic whatever its publishers' quality of service."""

from collections.abc import Callable
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

DEPTH = 5
USUAL = ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE


class Subscriptions:
    """Adds a subscription for each kind of publisher that turns up, so a message may come twice.

    No single one will do: a volatile one misses what was latched, a latched one is not matched
    with rviz, and a best-effort one loses messages that are sent only once.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topics: dict[str, tuple[type, Callable[[Any], None]]] = {}
        self._made: set[tuple[str, ReliabilityPolicy, DurabilityPolicy]] = set()

    def add(self, kind: type, topic: str, callback: Callable[[Any], None]) -> None:
        self._topics[topic] = kind, callback
        self._subscribe(topic, *USUAL)

    def match(self) -> None:
        """Call a few times a second."""
        for topic in self._topics:
            for publisher in self._node.get_publishers_info_by_topic(topic):
                quality = publisher.qos_profile
                self._subscribe(topic, quality.reliability, quality.durability)

    def _subscribe(
        self, topic: str, reliability: ReliabilityPolicy, durability: DurabilityPolicy
    ) -> None:
        if (topic, reliability, durability) not in self._made:
            self._made.add((topic, reliability, durability))
            kind, callback = self._topics[topic]
            quality = QoSProfile(depth=DEPTH, reliability=reliability, durability=durability)
            no_warnings = SubscriptionEventCallbacks(use_default_callbacks=False)
            self._node.create_subscription(
                kind, topic, callback, quality, event_callbacks=no_warnings
            )
