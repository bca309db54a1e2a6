"""Subcommands whose modules load only when chosen, so that `--help` stays quick."""

import argparse
import importlib
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple

from ddkl.errors import InputError


class Command(NamedTuple):
    module: str
    summary: str

    def load(self) -> ModuleType:
        try:
            return importlib.import_module(self.module)
        except ModuleNotFoundError as error:
            raise InputError(
                f"this command needs {error.name}, which an onboard installation leaves out"
            ) from error


def dispatch(
    program: str, description: str, commands: Mapping[str, Command], words: Sequence[str]
) -> int:
    """Run the command that the first word names, and return its exit status.

    Its module has `add_arguments(parser)` and `run(arguments)`. Where it sets
    `TAKES_ROS_ARGUMENTS`, it gets everything from `--ros-args` on as `arguments.ros_arguments`.
    """
    parser = argparse.ArgumentParser(prog=program, description=description)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: choices.add_parser(name, help=summary, description=summary)
        for name, (_, summary) in commands.items()
    }
    name = parser.parse_args(words[:1]).command
    module = commands[name].load()
    module.add_arguments(parsers[name])
    own, ros = list(words[1:]), []
    if getattr(module, "TAKES_ROS_ARGUMENTS", False) and "--ros-args" in own:
        split = own.index("--ros-args")
        own, ros = own[:split], own[split:]
    arguments = parsers[name].parse_args(own, argparse.Namespace(ros_arguments=ros))
    return int(module.run(arguments))
