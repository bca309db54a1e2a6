"""One boat: its controller with the thruster output, its recorder, and perhaps its learning."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ddkl.errors import InputError
from ddkl_agent.claims import claim_namespace
from ddkl_agent.description import NAMESPACE, RELATIVE_TF, RVIZ_LAYOUT, kept_on_this_machine

SWITCHES = {
    "hardware": "Drive the real boat, and not the simulator",
    "armed": "Start armed, which only the simulator may",
    "excite": "Drive the identification pattern in the controller's place",
    "refit": "Adapt the model to the boat while it sails",
    "rviz": "Start rviz2",
}
TEXTS = {
    "namespace": ("", f"The real boat's namespace; the simulator's is always {NAMESPACE}"),
    "odom": ("odom", "The real boat's odometry topic"),
    "frame": ("map", "That odometry's frame, which rviz takes for its fixed frame"),
    "params": ("", "A ROS parameter file for all the nodes"),
    "model": ("", "A model file; without one the controller waits for the model topic"),
    "out": ("ddkl_out", "The folder for the recorded logs, refits and the agent's output"),
    "fleet": ("", "A fleet file, to start this boat's agent too"),
    "name": ("", "This boat's name in it"),
}
# A simulation must never reach real thrusters, whatever the parameter file says.
SIMULATED_OUTPUT = {"output": "message", "reversed": [False, False]}


def generate_launch_description() -> LaunchDescription:
    switches = [
        DeclareLaunchArgument(
            name, default_value="false", choices=["true", "false"], description=description
        )
        for name, description in SWITCHES.items()
    ]
    texts = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in TEXTS.items()
    ]
    return LaunchDescription([*switches, *texts, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    hardware, armed, excite, refit, rviz = (given[name] == "true" for name in SWITCHES)
    files = [Path(given["params"]).expanduser()] if given["params"] else []
    armed_by_file = any(map(starts_armed, files))
    if hardware and (armed or armed_by_file):
        raise InputError("on hardware nothing starts armed; call the arm service instead")
    if bool(given["fleet"]) != bool(given["name"]):
        raise InputError("an agent needs both fleet and name")
    if refit and (excite or given["fleet"] or not given["model"]):
        raise InputError("refit needs a model file, and goes with neither excite nor an agent")
    if (refit or given["fleet"]) and not find_spec("torch"):
        raise InputError("learning needs torch, which an onboard installation leaves out")

    def path(name: str, *parts: str) -> ParameterValue:
        return text(str(Path(given[name], *parts).expanduser().absolute()))

    namespace = f"/{given['namespace'].strip('/')}" if hardware else NAMESPACE
    claim_namespace(namespace)
    boat = namespace.rstrip("/")
    enclaves = {"excite": f"{boat}/controller", "rviz2": "/operator"}  # as in `ddkl policy`

    def node(package: str, executable: str, parameters: dict[str, Any], **options: Any) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=namespace,
            ros_arguments=["--enclave", enclaves.get(executable, f"{boat}/{executable}")],
            remappings=[("odom", given["odom"])] if hardware else RELATIVE_TF,
            parameters=[*files, parameters],
            env=None if hardware else kept_on_this_machine(os.environ),
            output="screen",
            **options,
        )

    settings: dict[str, Any] = {} if hardware else dict(SIMULATED_OUTPUT)
    settings["armed"] = armed
    if given["model"] and not excite:
        settings["model"] = path("model")
    log = path("out", "logs" if hardware else "simulated_logs")
    actions = [
        node("koopman_mpc", "excite" if excite else "controller", settings, on_exit=Shutdown()),
        node("koopman_mpc", "recorder", {"log": log}),
    ]
    if not hardware:
        actions.append(node("usv_sim", "simulator", {}, on_exit=Shutdown()))
    if refit:
        refits = path("out", "refits" if hardware else "simulated_refits")
        actions.append(node("ddkl_cli", "refitter", {"model": path("model"), "out": refits}))
    if given["fleet"]:
        agent = {"fleet": path("fleet"), "name": text(given["name"]), "out": path("out")}
        # Boats in different namespaces have to meet in one.
        meeting = {"serve": True, "fleet_namespace": text("/" if hardware else NAMESPACE)}
        actions.append(node("ddkl_agent", "agent", agent | meeting))
    if rviz:
        layout = ["-d", str(RVIZ_LAYOUT), "-f", given["frame"]]
        actions.append(node("rviz2", "rviz2", {}, arguments=layout))
    return actions


def text(value: str) -> ParameterValue:
    """Launch would take a boat named 7 for a number."""
    return ParameterValue(value, value_type=str)


def starts_armed(file: Path) -> bool:
    """Whether the file sets `armed` for any node. Launch itself would skip a missing file."""

    def arms(section: object) -> bool:
        if not isinstance(section, dict):
            return False
        return section.get("armed", False) is not False or any(map(arms, section.values()))

    try:
        return arms(yaml.safe_load(file.read_bytes()))
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{file}: cannot be read: {error}") from None
