"""One boat: its controller with the thruster output, its recorder, and perhaps its learning."""

import os
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ddkl_agent.claims import claim_namespace
from ddkl_agent.launching import NAMESPACE, RELATIVE_TF, RVIZ_LAYOUT, end_launch
from ddkl_ros.network import local_environment

SWITCHES = {
    "hardware": "Drive the real boat, and not the simulator",
    "armed": "Start armed, which only the simulator may",
    "excite": "Drive the identification pattern in the controller's place",
    "refit": "Adapt the model to the boat while it sails",
    "rviz": "Start rviz2",
}
ARGUMENTS = {
    "namespace": ("", f"The real boat's namespace; the simulator's is always {NAMESPACE}"),
    "odom": ("odom", "The real boat's odometry topic"),
    "frame": ("map", "That odometry's frame, which rviz takes for its fixed frame"),
    "params": ("", "A ROS parameter file for all the nodes"),
    "model": ("", "A model file; without one the controller waits for the model topic"),
    "out": ("ddkl_out", "The folder for the recorded logs, refits and the agent's output"),
    "fleet": ("", "A fleet file, to start this boat's agent too"),
    "name": ("", "This boat's name in it"),
}


def generate_launch_description() -> LaunchDescription:
    switches = [
        DeclareLaunchArgument(
            name, default_value="false", choices=["true", "false"], description=description
        )
        for name, description in SWITCHES.items()
    ]
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*switches, *arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    hardware, armed, excite, refit, rviz = (given[name] == "true" for name in SWITCHES)
    params, model, out, fleet = (
        given[name] and str(Path(given[name]).expanduser().absolute())
        for name in ("params", "model", "out", "fleet")
    )
    if params and not Path(params).is_file():  # launch would go on without the owner's limits
        raise ValueError(f"{params}: no such file")
    if bool(fleet) != bool(given["name"]):
        raise ValueError("an agent needs both fleet and name")
    if refit and (excite or fleet or not model):
        raise ValueError("refit needs a model file, and goes with neither excite nor an agent")

    namespace = f"/{given['namespace'].strip('/')}" if hardware else NAMESPACE
    claim_namespace(namespace)
    boat = namespace.rstrip("/")
    enclaves = {"excite": f"{boat}/controller", "rviz2": "/operator"}  # as in `ddkl policy`

    def node(package: str, name: str, parameters: dict[str, Any], **options: Any) -> Node:
        return Node(
            package=package,
            executable=options.pop("executable", name),
            exec_name=name,
            namespace=namespace,
            ros_arguments=["--enclave", enclaves.get(name, f"{boat}/{name}")],
            remappings=[("odom", given["odom"])] if hardware else RELATIVE_TF,
            parameters=[params, parameters] if params else [parameters],
            env=None if hardware else local_environment(os.environ),
            output="screen",
            **options,
        )

    def command(name: str, words: list[str], **parameters: Any) -> Node:
        """Unlike a node's own program, `ddkl` says so where an installation cannot learn."""
        return node("ddkl_cli", name, parameters, executable="ddkl", arguments=words)

    steering: dict[str, Any] = {"hardware": hardware}
    if armed:
        steering["armed"] = True
    if model and not excite:
        steering["model"] = ParameterValue(model, value_type=str)
    if refit or fleet:
        steering["accept_models"] = True
    prefix = f"{out}/" if hardware else f"{out}/simulated_"
    actions = [
        node("koopman_mpc", "excite" if excite else "controller", steering, on_exit=end_launch),
        node("koopman_mpc", "recorder", {"log": ParameterValue(f"{prefix}logs", value_type=str)}),
    ]
    if not hardware:
        actions.append(node("usv_sim", "simulator", {}, on_exit=end_launch))
    if refit:
        actions.append(command("refitter", ["refit", model, "--out", f"{prefix}refits"]))
    if fleet:
        words = ["agent", fleet, given["name"], "--out", out, "--ros-args", "-r", "__node:=agent"]
        meeting = "/" if hardware else NAMESPACE  # boats in different namespaces meet in one
        actions.append(
            command("agent", words, serve=True, local=not hardware, fleet_namespace=meeting)
        )
    if rviz:
        actions.append(
            node("rviz2", "rviz2", {}, arguments=["-d", str(RVIZ_LAYOUT), "-f", given["frame"]])
        )
    return actions
