"""The ways in which a command reaches the thrusters."""

from collections.abc import Callable, Iterable

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Float64

from ddkl_msgs.msg import ThrusterCommand
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.parameters import OutputParameters
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.faults import Fault


class Output:
    """Our own message. The other outputs send it too, so that `ddkl record` can log them.

    The node and its watchdog each make one. The watchdog's only ever stops.

    Attributes:
        topics: All that it publishes on, as named before remapping.
        datum: Where the world frame is on Earth, if the output brings odometry and knows that.
        brief_watchdog: Passes some bytes and a file descriptor to the watchdog's `take_briefing`.
    """

    datum: Datum | None = None
    brief_watchdog: Callable[[bytes, int], None]

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        self._node, self._settings = node, settings
        self.topics: list[str] = []
        self._publishers: list[Publisher] = []
        self._message = self._advertise(ThrusterCommand, "thruster_command")

    def connect(self, datum: Datum | None) -> None:
        """Open what the watchdog does without. `datum` is the one that the user has set."""

    def poll(self, now: float) -> None:
        """Called at the start of each tick, with the steady time."""

    def disarmed(self, reason: Fault | None) -> None:
        """Called once before a stop, with no reason where the node is ending."""

    def take_briefing(self, words: bytes, descriptor: int) -> None:
        """See `brief_watchdog`."""

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        message = ThrusterCommand(left=commands[0], right=commands[1])
        message.header.stamp = stamp or self._node.get_clock().now().to_msg()
        self._message.publish(message)

    def stop(self, elapsed: float) -> None:
        """Call over and over, for `STOPPING` seconds or more, with the time since thrust ended."""
        self.send(ZERO)

    def faults(self, now: float) -> Iterable[Fault]:
        """Why these thrusters are not ours to drive. `now` is steady time."""
        return ()

    def listeners(self) -> int:
        return sum(publisher.get_subscription_count() for publisher in self._publishers)

    def _advertise(self, kind: type, topic: str) -> Publisher:
        self.topics.append(topic)
        self._publishers.append(self._node.create_publisher(kind, topic, 1))
        return self._publishers[-1]


class Float64Output(Output):
    """One number per thruster, as VRX and most home-built boats take."""

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        super().__init__(node, settings)
        self._sides = [
            self._advertise(Float64, f"thrusters/{side}/thrust") for side in ("left", "right")
        ]

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        for side, command in zip(self._sides, self._settings.directed(commands), strict=True):
            side.publish(Float64(data=command * self._settings.thrust_scale))
        super().send(commands, stamp)
