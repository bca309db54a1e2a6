"""ArduPilot's settings for RC override, read through MAVROS's ordinary parameter services."""

import time
from collections.abc import Iterator, Mapping, Sequence

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from ddkl_cli.doctor.check import Check, expect
from ddkl_ros.running import Session

LONGEST_OVERRIDE = 0.5  # s
OVERRIDE_SWITCH = 46  # as an RCn_OPTION
IGNORE_OVERRIDES = 0b10  # in RC_OPTIONS
SWITCHES = {f"RC{channel}_OPTION": channel for channel in range(1, 17)}
STATION_IDS = ("MAV_GCS_SYSID", "SYSID_MYGCS")  # the new name and the old
NAMES = ("RC_OVERRIDE_TIME", "RC_OPTIONS", "PILOT_STEER_TYPE", *STATION_IDS, *SWITCHES)
PATIENCE = 3.0  # s


def check_autopilot(session: Session, node: Node) -> Iterator[Check]:
    """Yields nothing where there is no MAVROS."""
    service = node.resolve_service_name("mavros/param/get_parameters")
    if service not in dict(node.get_service_names_and_types()):
        return
    values = _ask(session, node, service, NAMES)
    if "RC_OVERRIDE_TIME" not in values:
        remedy = "connect MAVROS to ArduPilot, and wait until it has pulled the parameters"
        yield Check("FAIL", "MAVROS does not know the autopilot's RC_OVERRIDE_TIME", remedy)
        return
    yield from _judge(values | _ask(session, node, "mavros/get_parameters", ["system_id"]))


def _judge(values: Mapping[str, float]) -> Iterator[Check]:
    yield expect(
        0 < values["RC_OVERRIDE_TIME"] <= LONGEST_OVERRIDE,
        f"RC_OVERRIDE_TIME is {values['RC_OVERRIDE_TIME']:g} s",
        f"set it to {LONGEST_OVERRIDE:g}: thrust lasts that long if this computer or its link dies",
    )
    yield expect(
        values.get("PILOT_STEER_TYPE") == 1,
        f"PILOT_STEER_TYPE is {values.get('PILOT_STEER_TYPE', 'unknown')}",
        "set it to 1 (two paddles), or left and right are read as steering and throttle",
    )
    if int(values.get("RC_OPTIONS", 0)) & IGNORE_OVERRIDES:
        yield Check("FAIL", "RC_OPTIONS has overrides ignored", "clear its bit 1")
    station = next((values[name] for name in STATION_IDS if name in values), "unknown")
    yield expect(
        values.get("system_id") == station,
        f"MAVROS's system_id is {values.get('system_id', 'unknown')}, "
        f"and the autopilot obeys {station}",
        f"start MAVROS with system_id {station}; overrides from any other are dropped in silence",
    )
    switches = [SWITCHES[name] for name in SWITCHES if values.get(name) == OVERRIDE_SWITCH]
    yield expect(
        bool(switches),
        f"the pilot's switch is RC {switches[0]}, which switch_channel must name"
        if switches
        else "no switch on the transmitter ends an override",
        f"set RC7_OPTION to {OVERRIDE_SWITCH}, so that the pilot needs nothing of this computer",
        vital=False,
    )


def _ask(session: Session, node: Node, service: str, names: Sequence[str]) -> dict[str, float]:
    client, deadline = node.create_client(GetParameters, service), time.monotonic() + PATIENCE
    if not client.wait_for_service(PATIENCE):
        return {}
    answer = client.call_async(GetParameters.Request(names=list(names)))
    session.spin(node, until=lambda: answer.done() or time.monotonic() > deadline)
    if not (response := answer.result()):
        return {}
    pairs = zip(names, map(parameter_value_to_python, response.values), strict=False)
    return {name: value for name, value in pairs if isinstance(value, int | float)}
