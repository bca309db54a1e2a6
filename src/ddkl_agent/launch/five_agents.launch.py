"""Five agents learn a model, the controller steers the simulator with it, and rviz shows both."""

import os
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.description import NAMESPACE, RVIZ_LAYOUT, kept_on_this_machine, simulation


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "fleet", default_value="", description="A fleet file; by default, the demo's"
            ),
            DeclareLaunchArgument("out", default_value="ddkl_out", description="The output folder"),
            DeclareLaunchArgument(
                "rviz",
                default_value="true",
                choices=["true", "false", "True", "False"],
                description="Start rviz2",
            ),
            OpaqueFunction(function=begin),
        ]
    )


def begin(context: LaunchContext) -> list[Action]:
    folder = OutputFolder(Path(LaunchConfiguration("out").perform(context)).expanduser().absolute())
    if fleet := LaunchConfiguration("fleet").perform(context):
        return nodes(Path(fleet).expanduser(), folder) + rviz(context)

    def recorded(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            raise RuntimeError("the demo's logs could not be recorded")
        return nodes(folder.demo_logs / "fleet.yaml", folder)

    arguments = [str(folder.demo_logs)]
    record = Node(
        package="usv_sim", executable="record_logs", arguments=arguments, on_exit=recorded
    )
    return [record, *rviz(context)]


def nodes(fleet: Path, folder: OutputFolder) -> list[Action]:
    return [
        Node(
            package=node.package,
            executable=node.executable,
            name=node.name,
            namespace=NAMESPACE,
            parameters=[node.parameters],
            env=kept_on_this_machine(os.environ),
            output="screen",
        )
        for node in simulation(load_fleet(fleet), folder, trial=False)
    ]


def rviz(context: LaunchContext) -> list[Action]:
    if LaunchConfiguration("rviz").perform(context).lower() == "false":
        return []
    if "rviz2" not in get_packages_with_prefixes():
        return [LogInfo(msg="rviz2 is not installed, so nothing is shown")]
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=NAMESPACE,
            arguments=["-d", str(RVIZ_LAYOUT)],
            env=kept_on_this_machine(os.environ),
        )
    ]
