"""Five agents learn a model, each steers a simulated boat with its copy, and rviz shows it all."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from ament_index_python import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from pydantic import ValidationError

from ddkl.errors import InputError
from ddkl.fleet import Fleet, Method, load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.claims import claim_folder, claim_namespace
from ddkl_agent.description import (
    NAMESPACE,
    RELATIVE_TF,
    RVIZ_LAYOUT,
    NodeDescription,
    clear_tracks,
    kept_on_this_machine,
    simulation,
)
from ddkl_agent.scene import Scene
from usv_sim.parameters import SimulatorParameters
from usv_sim.training_logs import write_demo_fleet
from usv_sim.vessel import BUILT_IN, load_vessel

TEXTS = {
    "fleet": ("", "A fleet file; by default, the demo's"),
    "method": ("", f"The demo fleet's method: {', '.join(get_args(Method))}"),
    "out": ("ddkl_out", "The output folder"),
    "namespace": (NAMESPACE, "The first boat's namespace, which holds those of the others"),
    "vessel": ("wamv", f"{', '.join(BUILT_IN)}, or a vessel's YAML file"),
    "goal": ("", "The first boat's goal as x,y,yaw in m and rad; by default 0,0 and north"),
    "wind": ("0,0", "The air's velocity as east,north in m/s"),
    "gust": ("0", "Standard deviation of the wind's speed, in m/s"),
    "current": ("0,0", "The water's velocity as east,north in m/s"),
    "wave_height": ("0", "The waves' significant height, in m"),
    "seed": ("", "Of the logs, learning and the weather; by default the fleet's"),
}
SWITCHES = {
    "fresh": ("false", "Learn afresh, and not from the checkpoints in the output folder"),
    "rviz": ("true", "Start rviz2"),
}
LISTS = ("goal", "wind", "current")
# Python would answer a Ctrl-C during its imports with a traceback. Our nodes unblock it when ready.
HOLD_CTRL_C = "env --block-signal=INT"
TIME_TO_STOP = "60"  # s, in which the report may still have to be written


def generate_launch_description() -> LaunchDescription:
    texts = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in TEXTS.items()
    ]
    choices = ["true", "false", "True", "False"]
    switches = [
        DeclareLaunchArgument(name, default_value=default, choices=choices, description=description)
        for name, (default, description) in SWITCHES.items()
    ]
    return LaunchDescription([*texts, *switches, OpaqueFunction(function=begin)])


def begin(context: LaunchContext) -> list[Action]:
    """Nothing is written until the arguments are known to be good, and no other run in the way."""
    given = context.launch_configurations
    fresh, show = (given[name].lower() == "true" for name in SWITCHES)
    folder = OutputFolder(Path(given["out"]).expanduser().absolute())
    namespace, scene = read_namespace(given["namespace"]), read_scene(given)
    claim_namespace(namespace)
    claim_folder(folder.path)
    fleet = read_fleet(given, scene, folder)
    scene = scene.model_copy(update={"seed": fleet.seed})
    clear_tracks(folder)
    for name in fleet.agents if fresh else ():
        folder.checkpoint_of(name).unlink(missing_ok=True)

    *nodes, simulator = simulation(fleet, folder, scene, namespace, trial=False)
    actions = [described(node, namespace) for node in nodes]
    actions.append(described(simulator, namespace, on_exit=Shutdown()))
    run = [str(folder.path), str(fleet.path), scene.model_dump_json()]
    actions.append(optional("ddkl_cli", "reporter", arguments=run, prefix=HOLD_CTRL_C))
    if show:
        view = {"arguments": ["-d", str(RVIZ_LAYOUT)], "remappings": RELATIVE_TF}
        actions.append(optional("rviz2", "rviz2", namespace=namespace, **view))
    return actions


def read_namespace(text: str) -> str:
    namespace = f"/{text.strip('/')}"
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(
            f"namespace:={text}: a simulation needs a namespace of its own, away from real boats, "
            "made of letters, digits, _ and /"
        )
    return namespace


def read_scene(given: Mapping[str, str]) -> Scene:
    chosen: dict[str, Any] = {name: given[name] for name in Scene.model_fields if given[name]}
    chosen |= {name: re.findall(r"[^][,\s]+", chosen[name]) for name in chosen.keys() & LISTS}
    try:
        scene = Scene.model_validate(chosen)
        SimulatorParameters.model_validate(scene.model_dump())
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        cause = "a number is missing" if problem["type"] == "missing" else cause
        for name in map(str, problem["loc"][:1]):
            cause = f"{name}:={given[name]}: {cause}. {TEXTS[name][1]}"
        raise InputError(cause) from None
    load_vessel(scene.vessel)
    return scene


def read_fleet(given: Mapping[str, str], scene: Scene, folder: OutputFolder) -> Fleet:
    method = given["method"] or "default"
    if method not in get_args(Method):
        raise InputError(f"method:={method}: choose from {', '.join(get_args(Method))}")
    if not given["fleet"]:
        return load_fleet(write_demo_fleet(folder.demo_logs, scene.seed, scene.vessel, method))
    fleet = load_fleet(Path(given["fleet"]).expanduser())
    if given["method"] and method != fleet.method:
        raise InputError(f"{fleet.path} has the method {fleet.method}; change it there")
    return replace(fleet, seed=scene.seed) if given["seed"] else fleet


def described(node: NodeDescription, namespace: str, **options: Any) -> Node:
    return started(
        node.package,
        node.executable,
        name=node.name,
        exec_name=node.prefix + node.name,
        namespace=node.namespace_within(namespace),
        parameters=[{name: as_it_is(value) for name, value in node.parameters.items()}],
        remappings=list(node.remappings.items()),
        prefix=HOLD_CTRL_C,
        **options,
    )


def optional(package: str, executable: str, **options: Any) -> Action:
    if package not in get_packages_with_prefixes():
        return LogInfo(msg=f"{package} is not installed, so there is no {executable}")
    return started(package, executable, exec_name=executable, **options)


def started(package: str, executable: str, **options: Any) -> Node:
    return Node(
        package=package,
        executable=executable,
        env=kept_on_this_machine(os.environ),
        output="screen",
        sigterm_timeout=TIME_TO_STOP,
        **options,
    )


def as_it_is(value: object) -> object:
    """Launch would take a boat named 7 for a number."""
    if isinstance(value, list) and isinstance(value[0], str):
        return ParameterValue(value, value_type=list[str])
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
