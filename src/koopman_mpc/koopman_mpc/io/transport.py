"""Keeping a node that drives thrusters off Fast DDS's shared memory.

A process that is killed or frozen while it writes there keeps the reader's lock. The watchdog's
zeros then wait one to three seconds behind that lock. UDP has no lock in common.

The discovery range LOCALHOST forces shared memory back on where a user combines it with a profile
of their own, or with static peers.
"""

import os
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from ddkl_ros.dds import offer_profile

LOCALHOST_PROFILE = Path(__file__).with_name("localhost_udp.xml")


def avoid_shared_memory() -> None:
    """Call before ROS starts. Transports and peers that the user has chosen stay as they are."""
    if not get_rmw_implementation_identifier().startswith("rmw_fastrtps"):
        return
    os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")
    local = (
        os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    )
    # Without the profile, SYSTEM_DEFAULT would reach the whole subnet.
    if local and not os.environ.get("ROS_STATIC_PEERS") and offer_profile(LOCALHOST_PROFILE):
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
