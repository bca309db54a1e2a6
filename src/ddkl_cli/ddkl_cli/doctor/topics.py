"""Listening to a boat. The doctor sends neither thrust nor goals."""

import time
from collections.abc import Iterator, Sequence

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from ddkl.errors import InputError
from ddkl_cli.doctor.area import check_area
from ddkl_cli.doctor.autopilot import check_mavlink
from ddkl_cli.doctor.check import Check, expect
from ddkl_cli.doctor.odometry import Heard, check_odometry
from ddkl_cli.doctor.parameters import DoctorParameters
from ddkl_ros.inbox import Inbox
from ddkl_ros.parameters import declare
from ddkl_ros.running import BAD_ARGUMENTS, Session, ros_session
from koopman_mpc.io.gnss import SETTLING
from koopman_mpc.io.sensors import Sensors
from koopman_mpc.safety import watchdog
from koopman_mpc.safety.odometry import Sample

DISCOVERY = 10.0  # s to look for the boat; DDS repeats a lost announcement only every 3 s
THRUST = {
    "thruster_command": "ddkl_msgs/msg/ThrusterCommand",
    "thrusters/left/thrust": "std_msgs/msg/Float64",
    "thrusters/right/thrust": "std_msgs/msg/Float64",
}


def check_boat(ros_arguments: Sequence[str], seconds: float) -> Iterator[Check]:
    try:
        with ros_session(ros_arguments) as session:
            node = Node("doctor")
            settings = declare(node, DoctorParameters)
            if settings.output == "mavlink":
                yield from check_mavlink(session, settings, seconds)
                return
            sensors = Sensors(node, settings)
            heard = _listen(session, node, sensors, seconds + SETTLING * bool(settings.fix_topic))
            yield from _check_sensors(node, sensors, heard)
            yield from check_area(settings, sensors.datum, heard[-1].sample if heard else None)
            yield from _check_thrust(node)
            node.destroy_node()
    except BAD_ARGUMENTS as error:
        raise InputError(str(error)) from error


def _listen(session: Session, node: Node, sensors: Sensors, seconds: float) -> list[Heard]:
    heard, inbox = list[Heard](), Inbox(node, depth=100)

    def note(arrival: float, sample: Sample) -> None:
        clock = 1e-9 * node.get_clock().now().nanoseconds
        waited = 0.0 if node.get_parameter("use_sim_time").value else time.monotonic() - arrival
        heard.append(Heard(sample, arrival, clock - waited))

    def are_there() -> bool:
        return all(map(node.count_publishers, map(node.resolve_topic_name, sensors.topics)))

    sensors.listen(inbox, note)
    end = time.monotonic() + max(seconds, DISCOVERY)
    session.spin(node, until=lambda: are_there() or time.monotonic() > end)
    if are_there():
        end = time.monotonic() + seconds
        session.spin(node, until=lambda: inbox.deliver() > end)
    if session.stop_signal:
        raise KeyboardInterrupt
    return heard


def _check_sensors(node: Node, sensors: Sensors, heard: Sequence[Heard]) -> Iterator[Check]:
    sources = [_check_source(node, name, kind) for name, kind in sensors.topics.items()]
    yield from sources
    if any(check.verdict != "ok" for check in sources):
        return
    for fault in sensors.faults(time.monotonic()):
        yield Check("FAIL", fault.text, "wait for the fix, or mend the sensor's driver")
    if len(heard) < 2:
        remedy = "wait for the position fix; between machines, let UDP through the firewall"
        yield Check("FAIL", "too few messages came to judge the odometry", remedy)
    else:
        yield from check_odometry(heard)


def _check_source(node: Node, name: str, message: type) -> Check:
    kind = f"{message.__module__.partition('.')[0]}/msg/{message.__name__}"
    topic, sources = node.resolve_topic_name(name), node.get_publishers_info_by_topic(name)
    if not sources:
        others = [other for other, kinds in node.get_topic_names_and_types() if kind in kinds]
        remedy = (
            "start its driver and compare ROS_DOMAIN_ID; another computer's needs DDKL_NETWORK=open"
        )
        if others := [other for other in others if other != topic]:
            what = "odometry" if name == "odom" else kind
            remedy = f"there is {what} on {', '.join(others)}: --ros-args -r {name}:={others[0]}"
        return Check("warn", f"nothing publishes {topic}", remedy)
    return expect(
        len(sources) == 1 and sources[0].topic_type == kind,
        f"{topic} comes from "
        + " and ".join(
            f"{each.node_name} ({each.topic_type}, {each.qos_profile.reliability.short_key})"
            for each in sources
        ),
        f"leave exactly one publisher, of {kind}",
    )


def _check_thrust(node: Node) -> Iterator[Check]:
    heeded = False
    for name, kind in THRUST.items():
        topic = node.resolve_topic_name(name)
        for listener in node.get_subscriptions_info_by_topic(name):
            heeded |= listener.node_name != "recorder"
            durability = listener.qos_profile.durability
            yield expect(
                listener.topic_type == kind and durability == DurabilityPolicy.VOLATILE,
                f"{listener.node_name} listens on {topic} "
                f"({listener.topic_type}, {durability.short_key})",
                f"it hears nothing unless it subscribes to {kind}, volatile",
            )
        publishers = [each.node_name for each in node.get_publishers_info_by_topic(name)]
        if drivers := [each for each in publishers if not each.startswith(watchdog.NAME)]:
            yield expect(
                len(drivers) == 1 and len(publishers) == 2,
                f"{topic} is published by {' and '.join(drivers)}",
                "ddkl refuses to arm beside another source of thrust; stop that one first",
                vital=len(drivers) > 1,
            )
    if not heeded:
        remedy = f"a boat's driver subscribes to one of {', '.join(THRUST)}"
        yield Check("warn", "nothing listens for thrust", remedy)
