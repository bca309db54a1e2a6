"""`ddkl record`: a native log from live topics."""

import argparse

from ddkl_ros.running import run_program
from koopman_mpc.nodes.recorder import Recorder

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", nargs="?", metavar="LOG", help="a new .csv file, or a folder for one (default: logs)"
    )
    parser.epilog = "It listens to odom and thruster_command until Ctrl-C."


def run(arguments: argparse.Namespace) -> int:
    return run_program(Recorder, arguments.ros_arguments, log=arguments.log)
