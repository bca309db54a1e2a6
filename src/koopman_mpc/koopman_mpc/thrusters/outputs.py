"""The ways in which a command reaches the thrusters."""

import time

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from ddkl.errors import InputError
from ddkl_msgs.msg import ThrusterCommand
from koopman_mpc.safety.limits import ZERO, Commands
from koopman_mpc.safety.takeover import Takeover
from koopman_mpc.thrusters.parameters import OutputParameters

STOPPING = 0.4  # s for which a stop is repeated, so that no lost message can undo it
RELEASE, UNCHANGED = 0, 65535  # in an RC override


class Output:
    """Our own message. The other outputs send it too, so that `ddkl record` can log them.

    Attributes:
        topics: All that it publishes on, as named before remapping.
    """

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        self._node, self._settings = node, settings
        self.topics: list[str] = []
        self._publishers: list[Publisher] = []
        self._message = self._advertise(ThrusterCommand, "thruster_command")

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        message = ThrusterCommand(left=commands[0], right=commands[1])
        message.header.stamp = stamp or self._node.get_clock().now().to_msg()
        self._message.publish(message)

    def stop(self, elapsed: float) -> None:
        """Call over and over, for `STOPPING` seconds or more, with the time since thrust ended."""
        self.send(ZERO)

    def hazard(self, now: float) -> str:
        """Why these thrusters are not ours to drive, or an empty string."""
        return ""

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


class MavrosOutput(Output):
    """ArduPilot's RC override. A stop is neutral first; then the sticks go back to the pilot."""

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        super().__init__(node, settings)
        try:
            from mavros_msgs.msg import OverrideRCIn, RCIn, State
        except ImportError:
            raise InputError(
                "the output mavros needs mavros_msgs: install ros-jazzy-mavros and source ROS 2"
            ) from None
        self._override = self._advertise(OverrideRCIn, "mavros/rc/override")
        self._message_type = OverrideRCIn
        self._takeover = takeover = Takeover(settings.switch_channel)

        def on_state(state: State) -> None:
            takeover.on_state(time.monotonic(), state.connected, state.armed, state.mode)

        def on_channels(radio: RCIn) -> None:
            takeover.on_channels(time.monotonic(), radio.channels.tolist())

        node.create_subscription(State, "mavros/state", on_state, qos_profile_sensor_data)
        node.create_subscription(RCIn, "mavros/rc/in", on_channels, qos_profile_sensor_data)

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        self._set_channels(self._settings.pulses(commands))
        super().send(commands, stamp)

    def stop(self, elapsed: float) -> None:
        if elapsed < STOPPING / 2:
            self.send(ZERO)
        elif elapsed < STOPPING:
            self._set_channels([RELEASE, RELEASE])

    def hazard(self, now: float) -> str:
        return self._takeover.hazard(now)

    def _set_channels(self, pulses: list[int]) -> None:
        message = self._message_type()
        message.channels[:] = UNCHANGED
        for channel, pulse in zip(self._settings.rc_channels, pulses, strict=True):
            message.channels[channel - 1] = pulse
        self._override.publish(message)


def open_output(node: Node, settings: OutputParameters) -> Output:
    kinds = {"message": Output, "float64": Float64Output, "mavros": MavrosOutput}
    return kinds[settings.output](node, settings)
