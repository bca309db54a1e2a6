"""Which nodes a fleet on one machine has, for the launch and the commands alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ddkl.fleet import Fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.names import node_name
from ddkl_agent.scene import STAY, TIME_LIMIT, Scene
from ddkl_ros.names import boat_prefix

MARKER_TOPICS = ("boat_markers", "mission_markers", "tracking_markers")  # shared by all boats


@dataclass(frozen=True)
class NodeDescription:
    """The node in the module `package.node`, which colcon installs as `executable`.

    Attributes:
        prefix: Its namespace within the simulation's, with a slash at the end.
    """

    package: str
    executable: str
    name: str
    parameters: Mapping[str, object]
    prefix: str = ""
    remappings: Mapping[str, str] = field(default_factory=dict)

    def namespace_within(self, namespace: str) -> str:
        return f"{namespace}/{self.prefix}".rstrip("/")


def agents(fleet: Fleet, folder: OutputFolder, **parameters: object) -> list[NodeDescription]:
    shared = {"fleet": str(fleet.path), "out": str(folder.path), "seed": fleet.seed, "local": True}
    return [
        NodeDescription(
            "ddkl_agent", "agent", node_name(name), {"name": name} | shared | parameters
        )
        for name in fleet.agents
    ]


def simulation(
    fleet: Fleet, folder: OutputFolder, scene: Scene, namespace: str, trial: bool
) -> list[NodeDescription]:
    """The agents, then a controller for each one's boat, and the simulator last.

    All sail in lock step, so a busy machine slows the boats down and never disarms one.

    Args:
        trial: Sail as fast as can be and stop at the goals, rather than on and on in real time.
    """
    tasks = scene.tasks(fleet)
    prefixes = [boat_prefix(name, number) for number, name in enumerate(tasks)]
    odometry = [f"{namespace}/{prefix}odom" for prefix in prefixes]
    drawing = {} if trial else {"odometry": odometry}  # nobody watches a trial
    # An agent without a boat keeps its model from the others' controllers.
    learners = [
        replace(agent, remappings={"model": f"{boat_prefix(name, number)}model"})
        for number, (name, agent) in enumerate(
            zip(fleet.agents, agents(fleet, folder, serve=True, **drawing), strict=True)
        )
    ]
    controllers = []
    for number, (name, prefix) in enumerate(zip(tasks, prefixes, strict=True)):
        parameters = {"armed": True, "lock_step": True, "label": name, "number": number}
        if traffic := odometry[:number] + odometry[number + 1 :]:
            parameters["traffic"] = traffic
        shown = {topic: f"{namespace}/{topic}" for topic in MARKER_TOPICS}
        controllers.append(
            NodeDescription("koopman_mpc", "controller", "controller", parameters, prefix, shown)
        )
    simulator = scene.model_dump(mode="json") | {
        "boats": list(tasks),
        "start": [value for task in tasks.values() for value in task.start],
        "goal": [value for task in tasks.values() for value in task.goal],
        "tracks": str(folder.tracks),
        "lock_step": True,
    }
    simulator |= {"stay": STAY, "time_limit": TIME_LIMIT} if trial else {"real_time": True}
    return [
        *learners,
        *controllers,
        NodeDescription("usv_sim", "simulator", "simulator", simulator),
    ]
