"""An output together with its watchdog, and the courtesy owed to other sources of thrust."""

import math
import sys
import time
from collections.abc import Iterator

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ddkl.errors import InputError
from ddkl_ros.running import enclave_arguments
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.mavlink.output import MavlinkOutput
from koopman_mpc.io.outputs import Float64Output, Output
from koopman_mpc.io.parameters import BoatParameters, OutputParameters
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.loop import ControlLoop
from koopman_mpc.safety.watchdog import NAME, PERIOD, STOPPING, Watchdog

OUTPUTS = {"message": Output, "float64": Float64Output, "mavlink": MavlinkOutput}
DISCOVERY = 30.0  # s


class Thrusters(Monitor):
    """Call `send` while armed and `rest` while disarmed, at every tick, and `close` at the end."""

    def __init__(
        self, node: Node, settings: BoatParameters, loop: ControlLoop, lock_step: bool
    ) -> None:
        """Lock step needs no watchdog: the simulator stands still unless it is answered."""
        self._node, self._loop = node, loop
        self._output = OUTPUTS[settings.output](node, settings)
        self._output.connect(settings.fixed_datum())
        self.poll = self._output.poll
        self._topics = {name: node.resolve_topic_name(name) for name in self._output.topics}
        self._watchdog = None if lock_step else self._start_watchdog(settings)
        self._shared: list[str] = []
        self._stopping = math.inf

    @property
    def datum(self) -> Datum | None:
        return self._output.datum

    def _start_watchdog(self, settings: OutputParameters) -> Watchdog:
        node, own = self._node, settings.model_dump_json(include=set(OutputParameters.model_fields))
        command = [sys.executable, "-m", "koopman_mpc.nodes.watchdog", own]
        command += ["--ros-args", "-r", f"__ns:={node.get_namespace()}"]
        for name, topic in self._topics.items():
            command += ["-r", f"{name}:={topic}"]
        watchdog = Watchdog([*command, *enclave_arguments(node)])
        self._output.brief_watchdog = watchdog.brief
        return watchdog

    def wait_until_ready(self) -> None:
        """Until the watchdog's publishers are in the graph, they would hide a rival's."""
        if not self._watchdog:
            return
        self._watchdog.wait_until_ready()
        name, deadline = f"{NAME}_{self._watchdog.process.pid}", time.monotonic() + DISCOVERY
        for topic in self._topics:
            while all(p.node_name != name for p in self._node.get_publishers_info_by_topic(topic)):
                if time.monotonic() > deadline:
                    raise InputError("DDS does not discover the thruster watchdog on this machine")
                time.sleep(PERIOD)

    def look_for_rivals(self) -> None:
        count, own = self._node.count_publishers, 2 if self._watchdog else 1
        self._shared = [topic for topic in self._topics.values() if count(topic) > own]

    def faults(self, now: float) -> Iterator[Fault]:
        yield from self._output.faults(time.monotonic())
        if self._shared:
            yield Cause.SECOND_THRUST(self._shared[0])
        if not self._watchdog:
            return
        if self._watchdog.is_lost():
            yield Cause.WATCHDOG_LOST()
        starting = self._loop.supervisor.armed and not self._loop.begun
        if starting and self._watchdog.heartbeat.listeners < self._output.listeners():
            yield Cause.UNGUARDED()

    def feed_watchdog(self, armed: bool) -> None:
        if self._watchdog:
            self._watchdog.beat(armed or self._stopping < STOPPING)

    def send(self, commands: Commands = ZERO, stamp: Time | None = None) -> None:
        self._stopping = 0.0
        self._output.send(commands, stamp)

    def rest(self) -> None:
        """Stop, and keep saying so unless that would fight whoever else drives the boat."""
        if self._stopping == 0:
            self._output.disarmed(self._loop.supervisor.reason)
        if self._stopping < STOPPING or not self._shared:
            self._output.stop(self._stopping)
        self._stopping += PERIOD  # counting ticks, not time, lets no stall skip part of a stop

    def close(self) -> None:
        if sys.exception():
            self._loop.supervisor.trip(Cause.CRASHED())
        while self._stopping < STOPPING:
            self.rest()
            self.feed_watchdog(armed=False)
            time.sleep(PERIOD)
        if self._watchdog:
            self._watchdog.close()
