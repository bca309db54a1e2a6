"""`ddkl sim`: the simulator node."""

import argparse

from ddkl_ros.running import run_program
from usv_sim.node import Simulator
from usv_sim.vessel import BUILT_IN

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--vessel", help=f"{', '.join(BUILT_IN)}, or a YAML file (default: wamv)")
    parser.epilog = "The rest are ROS parameters: --ros-args -p 'current:=[0.3, 0.0]' -p noise:=1"


def run(arguments: argparse.Namespace) -> int:
    return run_program(Simulator, arguments.ros_arguments, vessel=arguments.vessel)
