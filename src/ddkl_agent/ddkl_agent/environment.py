"""The environment variables that set DDS up."""

from collections.abc import Mapping
from pathlib import Path

from ddkl.threads import ONE_THREAD
from ddkl_ros.dds import PROFILE_VARIABLES, SKIP_WORKING_FOLDER

PROFILE = Path(__file__).parent / "config" / "fastdds.xml"  # for lossy radios
REACHING_OUT = (
    *PROFILE_VARIABLES,
    "CYCLONEDDS_URI",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",  # where it is set, it overrules the discovery range
    "ROS_STATIC_PEERS",
)


def kept_on_this_machine(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` without any way of finding another computer, for nodes that share this one."""
    kept = {name: value for name, value in environment.items() if name not in REACHING_OUT}
    kept |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", SKIP_WORKING_FOLDER: "1"}
    return kept | ONE_THREAD
