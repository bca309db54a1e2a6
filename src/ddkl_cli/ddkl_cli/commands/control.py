"""`ddkl control`: the controller node."""

import argparse

from ddkl_cli.parameter_help import list_parameters
from koopman_mpc.nodes.controller import main
from koopman_mpc.nodes.parameters import ControllerParameters

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", nargs="?", metavar="MODEL", help="a model file; without one, the model topic"
    )
    parser.add_argument(
        "--armed",
        action="store_true",
        default=None,
        help="arm once there is a model and odometry, without the arm service",
    )
    list_parameters(parser, ControllerParameters, "-p max_command:=0.5")


def run(arguments: argparse.Namespace) -> int:
    flags = {"model": arguments.model, "armed": arguments.armed}
    return main(arguments.ros_arguments, **flags)
