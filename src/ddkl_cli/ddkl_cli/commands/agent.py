"""`ddkl agent`: one agent, which finds its neighbours over the network."""

import argparse

from ddkl.agent import INCOMPLETE
from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent import node
from ddkl_agent.names import node_name
from ddkl_cli import options, results

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument("name", metavar="NAME", help="this agent's name in the fleet file")


def run(arguments: argparse.Namespace) -> int:
    fleet, name = load_fleet(arguments.fleet), arguments.name
    status = node.main(
        [*arguments.ros_arguments, "--ros-args", "-r", f"__node:={node_name(name)}"],
        fleet=str(fleet.path),
        name=name,
        out=str(arguments.out),
        start_from=arguments.start_from and str(arguments.start_from),
    )
    if status in (0, INCOMPLETE):
        folder = OutputFolder(arguments.out)
        summary = results.write_summary(fleet, folder, [name])
        results.print_learning(summary)
        results.print_models(summary, folder)
    return status
