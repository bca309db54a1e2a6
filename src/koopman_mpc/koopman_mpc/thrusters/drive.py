"""An output together with its watchdog, and the courtesy owed to other sources of thrust."""

import math
import time

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ddkl.errors import InputError
from koopman_mpc.safety.limits import ZERO, Commands
from koopman_mpc.thrusters.outputs import STOPPING, open_output
from koopman_mpc.thrusters.parameters import OutputParameters
from koopman_mpc.thrusters.watchdog import PERIOD, Watchdog

OWN_PUBLISHERS = 2  # this node and its watchdog
DISCOVERY = 30.0  # s


class Drive:
    """Call `send` while armed and `rest` while disarmed, at every tick, and `close` at the end."""

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        self._node = node
        self._output = open_output(node, settings)
        self._watchdog = Watchdog(node, settings, self._output)
        self._topics = [node.resolve_topic_name(topic) for topic in self._output.topics]
        self._rival = ""
        self._stopping = math.inf

    def wait_until_ready(self) -> None:
        """Until the watchdog's publishers are in the graph, they would hide a rival's."""
        self._watchdog.wait_until_ready()
        deadline = time.monotonic() + DISCOVERY
        while not all(map(self._watchdog_publishes, self._output.topics)):
            if time.monotonic() > deadline:
                raise InputError("DDS does not discover the thruster watchdog on this machine")
            time.sleep(PERIOD)

    def look_for_rivals(self) -> None:
        shared = [t for t in self._topics if self._node.count_publishers(t) > OWN_PUBLISHERS]
        self._rival = f"something else publishes thrust on {shared[0]}" if shared else ""

    def hazard(self) -> str:
        return self._output.hazard(time.monotonic()) or self._rival or self._watchdog.hazard()

    def is_guarded(self) -> bool:
        """Whether the watchdog reaches all who hear this node. Discovery can take it seconds."""
        return self._watchdog.listeners >= self._output.listeners()

    def send(self, commands: Commands = ZERO, stamp: Time | None = None) -> None:
        self._stopping = 0.0
        self._output.send(commands, stamp)

    def rest(self) -> None:
        """Stop, and keep saying so unless that would fight whoever else drives the boat."""
        if self._stopping < STOPPING or not self._rival:
            self._output.stop(self._stopping)
        self._stopping += PERIOD  # counting ticks, not time, lets no stall skip part of a stop

    def feed_watchdog(self, armed: bool) -> None:
        self._watchdog.beat(armed or self._stopping < STOPPING)

    def close(self) -> None:
        while self._stopping < STOPPING:
            self.rest()
            self.feed_watchdog(armed=False)
            time.sleep(PERIOD)
        self._watchdog.close()

    def _watchdog_publishes(self, topic: str) -> bool:
        publishers = self._node.get_publishers_info_by_topic(topic)
        return any(each.node_name == self._watchdog.node_name for each in publishers)
