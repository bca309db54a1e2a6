"""An agent's links to its neighbours, over DDS."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ddkl.distributed.message import Message, View
from ddkl.distributed.rounds import Share
from ddkl_agent.names import round_topic
from ddkl_msgs.msg import AgentRound
from ddkl_ros.models import doubles

# Transient-local, or what is sent before discovery is lost. The depth bounds every queue.
ROUND_QOS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LISTS = ("silent", "lacking", "twins", "holds")
SCALARS = {field.name for field in dataclasses.fields(Message)} - {
    *LISTS,
    "view",
    "share",
    "stamps",
}


class Links:
    """Publishes on the agent's own topic, and subscribes to its neighbours' and no others."""

    def __init__(
        self,
        node: Node,
        name: str,
        neighbours: Iterable[str],
        namespace: str,
        receive: Callable[[Message], None],
    ) -> None:
        self._node = node
        self._publisher = node.create_publisher(AgentRound, round_topic(name, namespace), ROUND_QOS)
        for neighbour in neighbours:
            topic = round_topic(neighbour, namespace)
            node.create_subscription(AgentRound, topic, lambda m: receive(from_ros(m)), ROUND_QOS)

    def has_namesake(self) -> bool:
        """Whether another process publishes as this agent. One that was killed lingers for 20 s."""
        return self._node.count_publishers(self._publisher.topic_name) > 1

    def send(self, message: Message) -> None:
        self._publisher.publish(to_ros(message))


def to_ros(message: Message) -> AgentRound:
    return AgentRound(
        **{name: getattr(message, name) for name in SCALARS},
        **{name: list(getattr(message, name)) for name in LISTS},
        changed_links=list(message.view.changes),
        link_changes=list(message.view.changes.values()),
        generation=message.view.generation,
        parameters=doubles(message.share.parameters),
        auxiliary=doubles(message.share.auxiliary),
        log_digests=list(map(int, message.stamps)),
    )


def from_ros(message: AgentRound) -> Message:
    changes = dict(zip(message.changed_links, message.link_changes, strict=False))
    fields = {name: getattr(message, name) for name in SCALARS}
    fields |= {name: tuple(getattr(message, name)) for name in LISTS}
    return Message(
        **fields,
        view=View(changes, message.generation),
        share=Share(np.array(message.parameters), np.array(message.auxiliary)),
        stamps=tuple(map(float, message.log_digests)),
    )
