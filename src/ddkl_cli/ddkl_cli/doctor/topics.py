"""Listening to a boat. The doctor sends neither thrust nor goals."""

import time
from collections.abc import Iterator, Sequence

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ddkl.errors import InputError
from ddkl_cli.doctor.autopilot import check_mavlink, check_mavros
from ddkl_cli.doctor.check import Check, expect
from ddkl_cli.doctor.odometry import Heard, check_odometry
from ddkl_ros.parameters import declare
from ddkl_ros.running import BAD_ARGUMENTS, ros_session
from koopman_mpc.io.odometry import to_sample
from koopman_mpc.io.parameters import OutputParameters
from koopman_mpc.safety import watchdog

DISCOVERY = 10.0  # s to look for the boat; DDS repeats a lost announcement only every 3 s
ODOMETRY = "nav_msgs/msg/Odometry"
THRUST = {
    "thruster_command": "ddkl_msgs/msg/ThrusterCommand",
    "thrusters/left/thrust": "std_msgs/msg/Float64",
    "thrusters/right/thrust": "std_msgs/msg/Float64",
    "mavros/rc/override": "mavros_msgs/msg/OverrideRCIn",
}


def check_boat(ros_arguments: Sequence[str], seconds: float) -> Iterator[Check]:
    try:
        with ros_session(ros_arguments) as session:
            node, heard = Node("doctor"), []
            settings = declare(node, OutputParameters)
            if settings.output == "mavlink":
                yield from check_mavlink(session, settings, seconds)
                return

            def note(message: Odometry) -> None:
                clock = 1e-9 * node.get_clock().now().nanoseconds
                heard.append(Heard(to_sample(message), time.monotonic(), clock))

            quality = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            topic = node.create_subscription(Odometry, "odom", note, quality).topic_name
            end = time.monotonic() + max(seconds, DISCOVERY)
            session.spin(
                node, until=lambda: node.count_publishers(topic) > 0 or time.monotonic() > end
            )
            if node.count_publishers(topic):
                end = time.monotonic() + seconds
                session.spin(node, until=lambda: time.monotonic() > end)
            if session.stop_signal:
                raise KeyboardInterrupt
            yield from _check_source(node, heard)
            yield from _check_thrust(node)
            yield from check_mavros(session, node, settings)
            node.destroy_node()
    except BAD_ARGUMENTS as error:
        raise InputError(str(error)) from error


def _check_source(node: Node, heard: Sequence[Heard]) -> Iterator[Check]:
    topic, sources = node.resolve_topic_name("odom"), node.get_publishers_info_by_topic("odom")
    if not sources:
        others = [name for name, kinds in node.get_topic_names_and_types() if ODOMETRY in kinds]
        remedy = "if a boat should be there, start its driver and compare ROS_DOMAIN_ID"
        if others := [name for name in others if name != topic]:
            remedy = f"there is odometry on {', '.join(others)}: --ros-args -r odom:={others[0]}"
        yield Check("warn", f"nothing publishes {topic}", remedy)
        return
    yield expect(
        len(sources) == 1 and sources[0].topic_type == ODOMETRY,
        f"{topic} comes from "
        + " and ".join(
            f"{each.node_name} ({each.topic_type}, {each.qos_profile.reliability.short_key})"
            for each in sources
        ),
        f"leave exactly one publisher, of {ODOMETRY}",
    )
    if len(heard) < 2:
        remedy = "wait for the position fix; between machines, let UDP through the firewall"
        yield Check("FAIL", f"too few messages came on {topic} to judge it", remedy)
    elif len(sources) == 1:
        yield from check_odometry(heard)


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
