"""Five agents learn a model, each steers a simulated boat with its copy, and rviz shows it all."""

import os

from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from ddkl_agent.launching import NAMESPACE, RELATIVE_TF, RVIZ_LAYOUT, end_launch
from ddkl_ros.network import local_environment

ARGUMENTS = {
    "fleet": ("", "A fleet file; by default, the demo's"),
    "method": ("", "The demo fleet's method: default, koopman or paper"),
    "out": ("ddkl_out", "The output folder"),
    "namespace": (NAMESPACE, "The first boat's namespace, which holds those of the others"),
    "vessel": ("wamv", "wamv, vrx_wamv, otter, blueboat, or a vessel's YAML file"),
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


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    choices = ["true", "false", "True", "False"]
    switches = [
        DeclareLaunchArgument(name, default_value=default, choices=choices, description=description)
        for name, (default, description) in SWITCHES.items()
    ]
    # The fleet file decides which nodes there are, so a process that can read it starts them.
    fleet = ExecuteProcess(
        name="five_agents",
        cmd=[
            ExecutableInPackage(package="ddkl_cli", executable="five_agents"),
            *([f"{name}:=", LaunchConfiguration(name)] for name in (*ARGUMENTS, "fresh")),
        ],
        prefix="env --block-signal=INT",  # until its imports are done
        sigterm_timeout="60",  # s, in which the report may still have to be written
        output="screen",
        on_exit=end_launch,
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", str(RVIZ_LAYOUT)],
        remappings=RELATIVE_TF,
        env=local_environment(os.environ),
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    if "rviz2" not in get_packages_with_prefixes():
        rviz = LogInfo(msg="rviz2 is not installed", condition=rviz.condition)
    return LaunchDescription([*arguments, *switches, fleet, rviz])
