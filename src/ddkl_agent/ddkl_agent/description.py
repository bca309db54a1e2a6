"""What to start, for `five_agents.launch.py`, `ddkl demo` and `ddkl learn` alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ddkl.fleet import Fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.names import node_name

NAMESPACE = "/ddkl_sim"  # so that a simulation never reaches a real boat's topics
RVIZ_LAYOUT = Path(__file__).parent / "config" / "ddkl.rviz"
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
