"""`ddkl doctor`: what would keep this machine from steering a boat, and the remedy."""

import argparse
from collections import Counter
from collections.abc import Iterator

from ddkl.errors import InputError
from ddkl_cli.doctor.check import Check
from ddkl_cli.doctor.installation import check_installation, check_ros

TAKES_ROS_ARGUMENTS = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help="a model file to check too")
    parser.add_argument(
        "--listen",
        type=float,
        default=3.0,
        metavar="SECONDS",
        help="how long to listen to the boat (default: 3); 0 checks the installation only",
    )
    parser.epilog = "Give it the controller's namespace, remappings and output: --ros-args ..."


def run(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.listen <= 600:
        raise InputError(f"--listen must be from 0 to 600 s, not {arguments.listen:g}")
    verdicts: Counter[str] = Counter()
    for check in _checks(arguments):
        print(check, flush=True)
        verdicts[check.verdict] += 1
    print(f"\nFailures: {verdicts['FAIL']}. Warnings: {verdicts['warn']}.")
    return 1 if verdicts["FAIL"] else 0


def _checks(arguments: argparse.Namespace) -> Iterator[Check]:
    yield from check_installation(arguments.model)
    yield (ros := check_ros())
    if ros.verdict == "ok" and arguments.listen:
        from ddkl_cli.doctor.topics import check_boat

        yield from check_boat(arguments.ros_arguments, arguments.listen)
