"""The autopilot's parameters, read through MAVROS's ordinary parameter service."""

import math
from contextlib import suppress
from functools import partial

from rcl_interfaces.srv import GetParameters
from rclpy.client import Client
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.task import Future

from ddkl_ros.running import BAD_ARGUMENTS
from koopman_mpc.io import ardupilot
from koopman_mpc.io.ardupilot import Rule, Values
from koopman_mpc.io.parameters import OutputParameters

# Before MAVROS 2.15.1, apm.launch puts it under the second.
SERVICES = ("mavros/param/get_parameters", "mavros/mavros/get_parameters")
PERIOD = 1.0  # s between requests


class MavrosParameters:
    """Call `poll` often, while the node spins.

    Attributes:
        is_offered: Whether the service has been found.
    """

    def __init__(
        self, node: Node, services: tuple[str, ...] = SERVICES, more: tuple[str, ...] = ()
    ) -> None:
        self._node, self._more = node, more
        self.values: dict[str, float] = {}
        self.is_offered = self._is_new = False
        self._asked_at = -math.inf
        self._clients: list[Client] = []
        self._asked: list[tuple[Client, Future]] = []
        for service in services:
            with suppress(*BAD_ARGUMENTS):  # an SROS2 policy may deny it
                self._clients.append(node.create_client(GetParameters, service))

    def poll(self, now: float) -> bool:
        """Whether there may be news."""
        if not self.is_offered:
            self.is_offered = any(client.service_is_ready() for client in self._clients)
        if self.is_offered and now - self._asked_at >= PERIOD:
            self._asked_at, self._is_new = now, True
            self._ask()
        is_new, self._is_new = self._is_new, False
        return is_new

    def _ask(self) -> None:
        for client, unanswered in self._asked:
            client.remove_pending_request(unanswered)
        # Those of every channel, so that one answer is enough.
        mappings = (dict.fromkeys(ardupilot.STICKS, channel) for channel in ardupilot.CHANNELS)
        names = {name for each in mappings for name in ardupilot.parameter_names(each)}
        request = GetParameters.Request(names=[*names, *self._more])
        self._asked = [(c, c.call_async(request)) for c in self._clients if c.service_is_ready()]
        for _, answer in self._asked:
            answer.add_done_callback(partial(self._take, request.names))

    def _take(self, names: list[str], answer: Future) -> None:
        if response := answer.result():
            pairs = zip(names, map(parameter_value_to_python, response.values), strict=False)
            self.values |= {
                n: v for n, v in pairs if isinstance(v, int | float) and math.isfinite(v)
            }
            self._is_new = True


def mavros_rules(values: Values, settings: OutputParameters) -> list[Rule]:
    """The autopilot's rules, and that it takes the node's `rc_channels` and neutral as meant."""
    paddles = values.get("PILOT_STEER_TYPE") == ardupilot.PADDLES
    found = [*ardupilot.FAIL_SAFES] if paddles else ardupilot.rules(values)
    neutral = settings.pwm[1]
    for stick, channel in zip(ardupilot.STICKS, settings.rc_channels, strict=True):
        found.append(_near(stick, channel, 0, "rc_channels"))
        found.append(_near(f"RC{channel}_TRIM", neutral, values.get(f"RC{channel}_DZ", 0), "pwm"))
    return found


def _near(name: str, ours: int, margin: float, parameter: str) -> Rule:
    need, why = f"{ours}, as in the parameter {parameter}", "or a stop is not neutral"
    return Rule(name, lambda value: abs(value - ours) <= margin, need, why, absent=ours)
