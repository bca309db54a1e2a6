"""`ddkl policy`: a fleet's SROS2 access policy, on standard output."""

import argparse
from pathlib import Path

from ddkl.fleet import load_fleet
from ddkl_agent.policy import policy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", metavar="FLEET", type=Path, help="the fleet file")
    parser.add_argument(
        "--namespace",
        metavar="NAME=NAMESPACE",
        type=_assignment,
        action="append",
        default=[],
        help="the namespace of an agent's boat, where that is not /NAME; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    print(policy(load_fleet(arguments.fleet).graph, dict(arguments.namespace)), end="")
    return 0


def _assignment(word: str) -> tuple[str, str]:
    name, _, namespace = word.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"must be like alpha=/wamv, not {word!r}")
    return name, namespace
