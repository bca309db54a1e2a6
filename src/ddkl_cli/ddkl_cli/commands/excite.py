"""`ddkl excite`: an identification pattern, for `ddkl record` to log."""

import argparse

from ddkl_cli.parameter_help import list_parameters
from koopman_mpc.nodes.excite import main
from koopman_mpc.nodes.parameters import ExciteParameters

TAKES_ROS_ARGUMENTS = True
NUMBERS = {"radius": "METRES", "max_command": "SHARE", "duration": "SECONDS"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, unit in NUMBERS.items():
        field = ExciteParameters.model_fields[name]
        summary = f"{field.description} Default: {field.default:g}."
        parser.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=summary)
    parser.add_argument(
        "--armed", action="store_true", default=None, help="start without the arm service"
    )
    list_parameters(parser, ExciteParameters, "-p output:=float64")


def run(arguments: argparse.Namespace) -> int:
    flags = {name: getattr(arguments, name) for name in (*NUMBERS, "armed")}
    return main(arguments.ros_arguments, **flags)
