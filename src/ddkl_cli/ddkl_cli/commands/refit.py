"""`ddkl refit`: learning under way."""

import argparse

from ddkl_cli.refitter import main

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="the model file that the controller has")
    parser.add_argument("--out", metavar="DIR", help="gets each refit as a file (default: refits)")
    parser.epilog = "It runs beside the controller, and offers each refit on the model topic."


def run(arguments: argparse.Namespace) -> int:
    return main(arguments.ros_arguments, model=arguments.model, out=arguments.out)
