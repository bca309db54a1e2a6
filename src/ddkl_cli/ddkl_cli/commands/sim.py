"""`ddkl sim`: the simulator node."""

import argparse

from ddkl_cli.parameter_help import list_parameters
from ddkl_ros.running import run_program
from usv_sim.node import Simulator
from usv_sim.parameters import SimulatorParameters
from usv_sim.vessel import BUILT_IN

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--vessel", help=f"{', '.join(BUILT_IN)}, or a YAML file (default: wamv)")
    list_parameters(parser, SimulatorParameters, "-p 'current:=[0.3, 0.0]'")


def run(arguments: argparse.Namespace) -> int:
    return run_program(Simulator, arguments.ros_arguments, vessel=arguments.vessel)
