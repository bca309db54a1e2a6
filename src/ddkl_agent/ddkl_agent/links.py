"""An agent's links to its neighbours, over DDS: plain on one machine, and sealed beyond it."""

import dataclasses
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from ddkl.distributed.message import Message, View
from ddkl.distributed.rounds import Share
from ddkl.distributed.seal import ForeignMessageError, Seal
from ddkl.errors import InputError
from ddkl_agent.names import round_topic
from ddkl_agent.radio import ROUND_QOS, Radio
from ddkl_msgs.msg import AgentRound
from ddkl_ros.models import doubles
from ddkl_ros.running import Program

LISTS = ("silent", "lacking", "twins", "holds")
SCALARS = {field.name for field in dataclasses.fields(Message)} - {
    *LISTS,
    "view",
    "share",
    "stamps",
}


class Listener(Protocol):
    """The agent, as its links see it. They call it on the node's own thread."""

    def hear(self, message: Message) -> None: ...

    def refuse(self, sender: str, cause: str) -> None: ...

    def fail(self, error: InputError) -> None: ...


class Links(Protocol):
    """Publishes on the agent's own topic, and subscribes to its neighbours' and no others."""

    def send(self, message: Message) -> None: ...

    def has_namesake(self) -> bool:
        """Whether another process publishes as this agent. One that was killed lingers for 20 s."""


class LocalLinks:
    """To agents on this machine. `names` are the agent's own, and then its neighbours'."""

    def __init__(
        self, node: Program, names: Sequence[str], namespace: str, listener: Listener
    ) -> None:
        own, *theirs = (round_topic(name, namespace) for name in names)
        self._node, self._publisher = node, node.create_publisher(AgentRound, own, ROUND_QOS)
        for topic in theirs:
            node.create_subscription(
                AgentRound, topic, lambda message: listener.hear(from_ros(message)), ROUND_QOS
            )

    def send(self, message: Message) -> None:
        self._publisher.publish(to_ros(message))

    def has_namesake(self) -> bool:
        return self._node.count_publishers(self._publisher.topic_name) > 1


class SealedLinks:
    """To agents anywhere that have the fleet's key, by way of a `Radio`.

    A second thread opens what comes, so that a stranger's messages never wait in line with them.
    """

    def __init__(
        self,
        node: Program,
        names: Sequence[str],
        namespace: str,
        listener: Listener,
        seal: Seal,
        environment: Mapping[str, str],
    ) -> None:
        self._neighbours, self._listener, self._seal = names[1:], listener, seal
        self._news: deque[Callable[[], None]] = deque(maxlen=ROUND_QOS.depth * len(names))
        self._foreign: set[str] = set()
        self._wake = node.create_guard_condition(self._deliver)
        topics = [round_topic(name, namespace, sealed=True) for name in names]
        self._radio = Radio(node, topics, environment)
        reader = threading.Thread(target=self._read)
        reader.start()
        node.cleanup.callback(reader.join)
        node.cleanup.callback(self._radio.close)

    def send(self, message: Message) -> None:
        self._radio.send(self._seal.close(serialize_message(to_ros(message))))

    def has_namesake(self) -> bool:
        return self._radio.publishers > 1

    def _read(self) -> None:
        for number, sealed in self._radio.receive():
            sender = self._neighbours[number]
            try:
                if payload := self._seal.open(sender, sealed):
                    message = from_ros(deserialize_message(payload, AgentRound))
                    self._news.append(partial(self._listener.hear, message))
            except ForeignMessageError:
                self._foreign.add(sender)
            self._wake.trigger()
        self._news.append(partial(self._listener.fail, InputError("the radio process has ended")))
        self._wake.trigger()

    def _deliver(self) -> None:
        while self._foreign:
            self._listener.refuse(self._foreign.pop(), "key")
        for _ in range(len(self._news)):
            self._news.popleft()()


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
