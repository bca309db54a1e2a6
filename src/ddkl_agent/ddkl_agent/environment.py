"""The environment variables that set DDS up."""

import os
from collections.abc import Mapping
from pathlib import Path

PROFILE = Path(__file__).parent / "config" / "fastdds.xml"
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
PROFILE_IN_WORKING_FOLDER = Path("DEFAULT_FASTRTPS_PROFILES.xml")
REACHING_OUT = (
    *PROFILE_VARIABLES,
    "CYCLONEDDS_URI",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",  # where it is set, it overrules the discovery range
    "ROS_STATIC_PEERS",
)
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def apply_profile() -> None:
    """Use the profile for lossy radios, unless the user has one. Call it before ROS starts."""
    if not any(map(os.environ.get, PROFILE_VARIABLES)) and not PROFILE_IN_WORKING_FOLDER.exists():
        os.environ[PROFILE_VARIABLES[0]] = str(PROFILE)


def kept_on_this_machine(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` without any way of finding another computer, for nodes that share this one."""
    kept = {name: value for name, value in environment.items() if name not in REACHING_OUT}
    kept |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "SKIP_DEFAULT_XML_FILE": "1"}
    return kept | {PROFILE_VARIABLES[0]: str(PROFILE)} | dict.fromkeys(THREAD_VARIABLES, "1")
