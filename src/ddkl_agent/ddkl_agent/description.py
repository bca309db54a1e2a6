"""What to start and in which environment, for the launch files and the commands alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ddkl.errors import InputError
from ddkl.fleet import Fleet
from ddkl.output_folder import OutputFolder
from ddkl.threads import ONE_THREAD
from ddkl_agent.names import node_name
from ddkl_agent.scene import STAY, TIME_LIMIT, Scene
from ddkl_ros.dds import PROFILE_VARIABLES, SKIP_WORKING_FOLDER
from ddkl_ros.names import boat_prefix

NAMESPACE = "/ddkl_sim"  # so that a simulation never reaches a real boat's topics
RVIZ_LAYOUT = Path(__file__).parent / "config" / "ddkl.rviz"
RELATIVE_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))  # or rviz ignores its namespace
PROFILE = Path(__file__).parent / "config" / "fastdds.xml"  # for lossy radios
REACHING_OUT = (
    *PROFILE_VARIABLES,
    "CYCLONEDDS_URI",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",  # where it is set, it overrules the discovery range
    "ROS_STATIC_PEERS",
)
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
    shared = {"fleet": str(fleet.path), "out": str(folder.path), "seed": fleet.seed, **parameters}
    return [
        NodeDescription("ddkl_agent", "agent", node_name(name), {"name": name, **shared})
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
        "track": str(folder.track),
        "tracks": str(folder.tracks),
        "lock_step": True,
    }
    simulator |= {"stay": STAY, "time_limit": TIME_LIMIT} if trial else {"real_time": True}
    return [
        *learners,
        *controllers,
        NodeDescription("usv_sim", "simulator", "simulator", simulator),
    ]


def clear_tracks(folder: OutputFolder) -> None:
    """Remove those of an earlier run, which would pass for this one's."""
    try:
        for path in folder.track, *folder.tracks.glob("*.csv"):
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be replaced: {error.strerror}") from None


def kept_on_this_machine(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` without any way of finding another computer, for nodes that share this one."""
    kept = {name: value for name, value in environment.items() if name not in REACHING_OUT}
    kept |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", SKIP_WORKING_FOLDER: "1"}
    return kept | ONE_THREAD
