"""A plain rclpy program that knows nothing of ddkl but its messages: stranger.py ROLE SECONDS.

It prints one line of JSON. `replay` ends early once something comes on its standard input.
"""

import json
import os
import sys
import time

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import SetBool

from ddkl_msgs.msg import SealedRound

LATCHED = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def spin(seconds, until=lambda: False):
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)


def driver(seconds):
    """A boat that lies still."""
    publisher = node.create_publisher(Odometry, "odom", 10)

    def publish():
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.stamp, odometry.header.frame_id = node.get_clock().now().to_msg(), "map"
        publisher.publish(odometry)

    node.create_timer(0.05, publish)
    spin(seconds)


def arm(seconds):
    """Tries for so long once it has found the driver, which shows that the network works."""
    client = node.create_client(SetBool, "arm")
    spin(120, until=lambda: "driver" in node.get_node_names())
    deadline, armed = time.monotonic() + seconds, False
    while not armed and time.monotonic() < deadline:
        answer = client.call_async(SetBool.Request(data=True))
        spin(1, until=answer.done)
        armed = answer.done() and answer.result().success
    return {"armed": armed, "nodes": node.get_node_names()}


def replay(seconds):
    """Sends all that two agents have said again and again, and notes all that it could see."""
    heard, names = [], set()
    for topic in "agents/alpha/sealed", "agents/bravo/sealed":
        publisher = node.create_publisher(SealedRound, topic, LATCHED)
        node.create_subscription(
            SealedRound, topic, lambda one, to=publisher: heard.append((to, one)), LATCHED
        )
    print(flush=True)
    deadline, said = time.monotonic() + seconds, {}
    while time.monotonic() < deadline and not sys.stdin.buffer.read():
        spin(0.5)
        said |= {one.data.tobytes(): (to, one) for to, one in heard}
        heard.clear()
        for to, one in list(said.values())[:: len(said) // 20 + 1]:
            to.publish(one)
        seen = node.get_topic_names_and_types() + node.get_service_names_and_types()
        names |= {name for name, _ in seen} | set(node.get_node_names())
    return {"names": sorted(names), "messages": len(said), "bytes": b"".join(said).hex()}


if __name__ == "__main__":
    os.set_blocking(0, False)
    rclpy.init()
    node = rclpy.create_node(sys.argv[1], start_parameter_services=False)
    print(json.dumps(globals()[sys.argv[1]](float(sys.argv[2]))))
