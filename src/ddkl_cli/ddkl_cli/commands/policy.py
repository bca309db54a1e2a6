"""`ddkl policy`: a fleet's SROS2 access policy, on standard output."""

import argparse
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ddkl.fleet import load_fleet
from ddkl.yaml_file import read_settings
from ddkl_agent.policy import Wiring, policy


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
    parser.add_argument(
        "--params",
        metavar="NAME=FILE",
        type=_assignment,
        action="append",
        default=[],
        help="a boat's parameter file, for its traffic, sensors and output; may be repeated",
    )
    parser.add_argument(
        "--live-parameters",
        action="store_true",
        help="let the operator change a running controller's limits, speed and fence",
    )
    parser.epilog = "The policy lists what each node may read and write, and denies all else."


def run(arguments: argparse.Namespace) -> int:
    graph, namespaces = load_fleet(arguments.fleet).graph, dict(arguments.namespace)
    wiring = {name: _read_wiring(path) for name, path in arguments.params}
    print(policy(graph, namespaces, wiring, arguments.live_parameters), end="")
    return 0


class _Section(BaseModel, extra="allow"):
    """A level of a ROS parameter file: its parameters, and the namespaces and nodes below it."""

    __pydantic_extra__: dict[str, "_Section"]
    ros__parameters: Wiring = Wiring()

    def values(self) -> dict[str, Any]:
        """Those of all nodes together."""
        values = self.ros__parameters.model_dump(exclude_defaults=True)
        for section in self.__pydantic_extra__.values():
            values |= section.values()
        return values


def _read_wiring(path: str) -> Wiring:
    return Wiring(**read_settings(path, _Section).values())


def _assignment(word: str) -> tuple[str, str]:
    name, _, value = word.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(
            f"must be like alpha=/wamv or alpha=boat.yaml, not {word!r}"
        )
    return name, value
