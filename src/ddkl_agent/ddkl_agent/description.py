"""What to start and in which environment, for the launch files and the commands alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ddkl.fleet import Fleet
from ddkl.output_folder import OutputFolder
from ddkl.threads import ONE_THREAD
from ddkl_agent.names import node_name
from ddkl_ros.dds import PROFILE_VARIABLES, SKIP_WORKING_FOLDER

NAMESPACE = "/ddkl_sim"  # so that a simulation never reaches a real boat's topics
RVIZ_LAYOUT = Path(__file__).parent / "config" / "ddkl.rviz"
PROFILE = Path(__file__).parent / "config" / "fastdds.xml"  # for lossy radios
REACHING_OUT = (
    *PROFILE_VARIABLES,
    "CYCLONEDDS_URI",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",  # where it is set, it overrules the discovery range
    "ROS_STATIC_PEERS",
)
START = (20.0, 10.0, math.pi / 3)
GOAL = (0.0, 0.0, math.pi / 2)
STAY, TIME_LIMIT = 8.0, 90.0  # seconds at the goal, and under way, after which a trial ends


@dataclass(frozen=True)
class NodeDescription:
    """The node in the module `package.node`, which colcon installs as `executable`."""

    package: str
    executable: str
    name: str
    parameters: Mapping[str, object]


def agents(fleet: Fleet, folder: OutputFolder, **parameters: object) -> list[NodeDescription]:
    shared = {"fleet": str(fleet.path), "out": str(folder.path), "seed": fleet.seed, **parameters}
    return [
        NodeDescription("ddkl_agent", "agent", node_name(name), {"name": name, **shared})
        for name in fleet.agents
    ]


def simulation(fleet: Fleet, folder: OutputFolder, trial: bool) -> list[NodeDescription]:
    """The agents, then the controller, and the simulator last.

    Args:
        trial: Sail faster than real time and stop at the goal, rather than sail on for rviz.
    """
    simulator: dict[str, object] = {"start": list(START), "goal": list(GOAL), "lock_step": trial}
    simulator["track"] = str(folder.track)
    if trial:
        simulator |= {"stay": STAY, "time_limit": TIME_LIMIT}
    controller = {"armed": True, "lock_step": trial}
    return [
        *agents(fleet, folder, serve=True),
        NodeDescription("koopman_mpc", "controller", "controller", controller),
        NodeDescription("usv_sim", "simulator", "simulator", simulator),
    ]


def kept_on_this_machine(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` without any way of finding another computer, for nodes that share this one."""
    kept = {name: value for name, value in environment.items() if name not in REACHING_OUT}
    kept |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", SKIP_WORKING_FOLDER: "1"}
    return kept | ONE_THREAD
