"""ArduPilot's RC override through MAVROS, and noticing that the boat's pilot wants it back."""

import math
import time
from collections.abc import Iterator, Sequence

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from ddkl.errors import InputError
from koopman_mpc.io import ardupilot
from koopman_mpc.io.ardupilot import MANUAL, RELEASE, UNCHANGED
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.mavros_parameters import MavrosParameters, mavros_rules
from koopman_mpc.io.outputs import Output
from koopman_mpc.io.parameters import OutputParameters
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.faults import Cause, Fault
from koopman_mpc.safety.watchdog import STOPPING

SWITCH_HIGH = range(1801, 2200)  # µs, as ArduPilot reads an auxiliary switch
SILENCE = 2.5  # s: heartbeats come once a second


class Takeover:
    """The boat is ours while it is armed, in MANUAL, and the pilot's switch is high.

    Args:
        channel: The switch's RC channel, counted from 1; 0 for a boat without a transmitter.
    """

    def __init__(self, channel: int) -> None:
        self._channel = channel
        self._state: Fault | None = None
        self._switch: Fault | None = None
        self._unseen: Fault | None = None
        self._state_at = self._switch_at = -math.inf

    def on_state(self, now: float, connected: bool, armed: bool, mode: str) -> None:
        self._state_at, self._state = now, None
        if not connected:
            self._state = Cause.AUTOPILOT_LOST("MAVROS has lost the autopilot")
        elif mode != MANUAL:
            self._state = Cause.TAKEOVER(f"its mode is {mode}, not {MANUAL}")
        elif not armed:
            self._state = Cause.AUTOPILOT_DISARMED()
        self._unseen = self._state or self._unseen

    def on_channels(self, now: float, pulses: Sequence[int]) -> None:
        if self._channel:
            high = len(pulses) >= self._channel and pulses[self._channel - 1] in SWITCH_HIGH
            self._switch = None if high else Cause.TAKEOVER(f"RC {self._channel} is not high")
            self._switch_at, self._unseen = now, self._switch or self._unseen

    def fault(self, now: float) -> Fault | None:
        """Why the boat is not ours, or was not for a moment since the last call."""
        unseen, self._unseen = self._unseen, None
        if now - self._state_at > SILENCE:
            return Cause.AUTOPILOT_LOST("mavros/state is silent")
        if self._channel and now - self._switch_at > SILENCE:
            words = "mavros/rc/in is silent, so the pilot's switch cannot be seen"
            return Cause.AUTOPILOT_LOST(words)
        return self._state or self._switch or unseen


class MavrosOutput(Output):
    """ArduPilot's RC override. A stop is neutral first; then the sticks go back to the pilot.

    With PILOT_STEER_TYPE 1, or where that cannot be read, each channel is one thruster.
    """

    def __init__(self, node: Node, settings: OutputParameters) -> None:
        super().__init__(node, settings)
        try:
            from mavros_msgs.msg import OverrideRCIn
        except ImportError:
            raise InputError(
                "the output mavros needs mavros_msgs: install ros-jazzy-mavros and source ROS 2"
            ) from None
        self._override = self._advertise(OverrideRCIn, "mavros/rc/override")
        self._message_type = OverrideRCIn
        self._mixer: ardupilot.Mixer | None = None

    def connect(self, datum: Datum | None) -> None:
        from mavros_msgs.msg import RCIn, State

        node = self._node
        self._unsafe: Fault | None = Cause.SETTINGS_UNCHECKED()
        self._parameters = MavrosParameters(node)
        self._takeover = takeover = Takeover(self._settings.switch_channel)

        def on_state(state: State) -> None:
            takeover.on_state(time.monotonic(), state.connected, state.armed, state.mode)

        def on_channels(radio: RCIn) -> None:
            takeover.on_channels(time.monotonic(), radio.channels.tolist())

        node.create_subscription(State, "mavros/state", on_state, qos_profile_sensor_data)
        node.create_subscription(RCIn, "mavros/rc/in", on_channels, qos_profile_sensor_data)

    def poll(self, now: float) -> None:
        if not self._parameters.poll(now):
            return
        values, self._mixer = self._parameters.values, None
        if "RC_OVERRIDE_TIME" not in values:
            self._unsafe = Cause.SETTINGS_UNREAD()
        elif unsafe := ardupilot.complaints(mavros_rules(values, self._settings), values):
            self._unsafe = Cause.UNSAFE_SETTINGS(unsafe)
        else:
            self._unsafe = None
            if values["PILOT_STEER_TYPE"] != ardupilot.PADDLES:
                self._mixer = ardupilot.Mixer(values)

    def send(self, commands: Commands, stamp: Time | None = None) -> None:
        left, right = self._settings.directed(commands)
        mixed = self._mixer and commands != ZERO and self._mixer.pulses((left, right))
        self._set_channels(mixed or self._settings.pulses(commands))
        super().send(commands, stamp)

    def stop(self, elapsed: float) -> None:
        if elapsed < STOPPING / 2:
            self.send(ZERO)
        elif elapsed < STOPPING:
            self._set_channels([RELEASE, RELEASE])

    def faults(self, now: float) -> Iterator[Fault]:
        yield from filter(None, (self._unsafe, self._takeover.fault(now)))

    def _set_channels(self, pulses: list[int]) -> None:
        message = self._message_type()
        message.channels[:] = UNCHANGED
        for channel, pulse in zip(self._settings.rc_channels, pulses, strict=True):
            message.channels[channel - 1] = pulse
        self._override.publish(message)
