"""The `ddkl` command. A subcommand's module loads only when chosen, so `--help` stays quick."""

import argparse
import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType

from ddkl.errors import InputError
from ddkl.threads import ONE_THREAD

COMMANDS = {
    "demo": "Five agents learn over DDS, then each steers a simulated boat",
    "animate": "Make an animated GIF of a demo or a launch",
    "inspect": "Say what was read from a log, and what would ruin a model",
    "learn": "Run all of a fleet's agents on this machine",
    "agent": "Run one agent of a fleet",
    "evaluate": "Show a model's prediction errors beside baselines",
    "control": "Run the controller node",
    "refit": "Adapt the controller's model to the boat while it sails",
    "arm": "Arm or disarm the controller or the identification pattern",
    "sim": "Run the simulator node",
    "record": "Write a native log from live topics",
    "excite": "Drive an identification pattern",
    "doctor": "Check the installation and the boat's topics",
    "policy": "Write a fleet's SROS2 access policy",
    "reproduce": "Run the paper's experiment",
    "bench": "Run a benchmark",
}
BENCHMARKS = {
    "learning": "Accuracy, rounds and bytes against centralized learning and EDMD",
    "field": "Accuracy on real boats' logs",
    "fleet": "Large fleets and bad radios",
    "control": "Arrival, station keeping and path following",
    "safety": "Faults noticed, and false stops in 100 simulated hours",
    "refit": "Learning under way, after a payload and through an hour on station",
    "tick": "The CPU of the controller node, against a bare rclpy node",
}
SUMMARY = "Boats learn one Koopman model without pooling their logs, and steer with it."
INTERRUPTED, NOBODY_READS = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(words: Sequence[str] | None = None) -> int:
    for variable, count in ONE_THREAD.items():
        os.environ.setdefault(variable, count)
    try:
        status = _dispatch("ddkl", SUMMARY, COMMANDS, sys.argv[1:] if words is None else words)
        sys.stdout.flush()
    except InputError as error:
        print(f"ddkl: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as under `| head`; Python flushes once more on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOBODY_READS
    return status


def load_command(command: str) -> ModuleType:
    """The module of a command such as `ddkl bench tick`, with `add_arguments` and `run`."""
    words = command.split()
    package = "ddkl_bench" if words[1] in ("bench", "reproduce") else "ddkl_cli.commands"
    try:
        return importlib.import_module(f"{package}.{words[-1]}")
    except ModuleNotFoundError as error:
        missing = "the benchmarks" if error.name == "ddkl_bench" else error.name
        raise InputError(
            f"this command needs {missing}, which an onboard installation leaves out"
        ) from error


def _dispatch(program: str, about: str, commands: Mapping[str, str], words: Sequence[str]) -> int:
    """A module that sets `TAKES_ROS_ARGUMENTS` gets all from `--ros-args` on as `ros_arguments`."""
    parser = argparse.ArgumentParser(prog=program, description=about)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in commands.items():
        choices.add_parser(name, help=summary, description=summary)
    name, own = parser.parse_args(words[:1]).command, list(words[1:])
    if name == "bench":
        return _dispatch("ddkl bench", "Benchmarks.", BENCHMARKS, own)
    module, parser = load_command(f"{program} {name}"), choices.choices[name]
    module.add_arguments(parser)
    takes_ros = getattr(module, "TAKES_ROS_ARGUMENTS", False) and "--ros-args" in own
    end = own.index("--ros-args") if takes_ros else len(own)
    return module.run(parser.parse_args(own[:end], argparse.Namespace(ros_arguments=own[end:])))
